interface Controls {
  paused?: boolean;
  maxInFlight?: number | null;
  rateCount?: number | null;
  /** In the rate's window, which passes only when the run says so. */
  sent: number;
}

/** The model's pauses and limits. */
export class ModelFlow {
  paused = false;
  partitionConcurrency = 1;
  readonly groups = new Map<string, Controls>();

  of(group: string) {
    if (!this.groups.has(group)) this.groups.set(group, { sent: 0 });
    return this.groups.get(group)!;
  }

  /** How many more a group may be handed. */
  room(group: string, inFlight: number) {
    const { paused, maxInFlight, rateCount, sent } = this.of(group);
    if (paused || this.paused) return 0;
    return Math.min((maxInFlight ?? Infinity) - inFlight, (rateCount ?? Infinity) - sent);
  }

  delivered(group: string, count: number) {
    if (this.of(group).rateCount) this.of(group).sent += count;
  }
}
