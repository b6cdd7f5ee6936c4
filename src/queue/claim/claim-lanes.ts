import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { Database } from '../../database/database';
import { repeat } from '../../cluster/repeat';
import { Shutdown } from '../../cluster/shutdown';
import { ReplyMemory } from '../../cluster/memory/reply-memory';
import type { Partition } from '../../topics/partition.entity';
import { isDeadLetterTopic } from '../../topics/topic-names';
import { TopicWakeups } from '../../topics/topic-wakeups';
import { JointStatement } from '../joint-statement';
import type { ClaimRequest } from '../queue.types';
import { ClaimLane } from './claim-lane';
import { ClaimStatement } from './claim-statement';

const NOT_IDLE =
  'SELECT * FROM queueti.readiness($1, $2, $3) WITH ORDINALITY WHERE ready_in_ms IS NOT NULL OR NOT has_group';

interface Readiness {
  readonly ordinality: number;
  readonly has_group: boolean;
  readonly ready_in_ms: number | null;
}

/** With more lanes than this on a topic, one query finds out which of them a wake-up is for. */
const DIRECT_WAKES_MAX = 12;

/** Keeps the lanes, and wakes them: on a hint, or from one slow poll for them all in case a hint was lost. */
@Injectable()
export class ClaimLanes implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly byTopic = new Map<string, Map<string, ClaimLane>>();
  private readonly toCheck = new Set<ClaimLane>();
  private checking?: Promise<void>;
  private stopPolling?: () => void;

  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly statement: ClaimStatement,
    private readonly replies: ReplyMemory,
    wakeups: TopicWakeups,
    shutdown: Shutdown,
  ) {
    wakeups.subscribe((topic) => this.wake(topic));
    shutdown.signal.addEventListener('abort', () => this.inUse().forEach((lane) => lane.endWaits()));
  }

  onApplicationBootstrap(): void {
    this.stopPolling = repeat(this.settings.queue.pollIntervalMs, () => this.check(this.inUse()));
  }

  async onModuleDestroy(): Promise<void> {
    this.stopPolling?.();
    await this.checking;
  }

  laneFor(request: ClaimRequest): ClaimLane {
    const { topic, group, partition, exclusive, lapseCosts, streamed, createGroup } = request;
    const key = JSON.stringify([
      group,
      partition,
      exclusive,
      lapseCosts,
      streamed,
      createGroup !== undefined,
    ]);
    let lanes = this.byTopic.get(topic);
    if (!lanes) this.byTopic.set(topic, (lanes = new Map<string, ClaimLane>()));
    let lane = lanes.get(key);
    if (!lane) {
      lane = new ClaimLane(request, (requests, joint) =>
        this.replies.read(() => this.statement.run(requests, joint)),
      );
      lanes.set(key, lane);
    }
    return lane;
  }

  /** For an append to this partition, if a consumer here is waiting for it. */
  async jointFor({ topic, name }: Partition): Promise<JointStatement | undefined> {
    const lanes = this.byTopic.get(topic);
    if (!lanes || lanes.size > DIRECT_WAKES_MAX) return undefined;
    const joint = new JointStatement(this.database);
    for (const lane of lanes.values()) {
      if ((lane.kind.partition ?? name) !== name || !lane.join(joint)) continue;
      await joint.board();
      return joint;
    }
    return undefined;
  }

  private wake(topic: string | null): Promise<void> | undefined {
    const lanes = topic === null ? undefined : this.byTopic.get(topic);
    let claiming: Promise<void> | undefined;
    if (topic === null) this.check(this.inUse());
    else if (lanes && lanes.size > DIRECT_WAKES_MAX) this.check(this.prune(topic, lanes));
    else for (const lane of lanes?.values() ?? []) claiming = lane.wake() ?? claiming;
    return claiming;
  }

  private inUse(): ClaimLane[] {
    return [...this.byTopic].flatMap(([topic, lanes]) => this.prune(topic, lanes));
  }

  /** Until then an unused lane remembers that it is asleep, so back-to-back long polls cost no query. */
  private prune(topic: string, lanes: Map<string, ClaimLane>): ClaimLane[] {
    for (const [key, lane] of lanes) if (lane.unused) lanes.delete(key);
    if (lanes.size === 0) this.byTopic.delete(topic);
    return [...lanes.values()];
  }

  private check(lanes: ClaimLane[]): void {
    for (const lane of lanes) this.toCheck.add(lane);
    if (this.checking || this.toCheck.size === 0) return;
    const batch = [...this.toCheck];
    this.toCheck.clear();
    this.checking = this.wakeReady(batch)
      // The next poll asks again, and the database reports its own trouble.
      .catch(() => undefined)
      .finally(() => {
        this.checking = undefined;
        this.check([]);
      });
  }

  private async wakeReady(lanes: ClaimLane[]): Promise<void> {
    const rows = await this.database.query<Readiness>(NOT_IDLE, [
      lanes.map(({ kind }) => kind.topic),
      lanes.map(({ kind }) => kind.group),
      lanes.map(({ kind }) => kind.partition),
    ]);
    for (const row of rows) {
      const lane = lanes[row.ordinality - 1];
      if (row.ready_in_ms !== null) lane.expectWorkIn(row.ready_in_ms);
      else if (!row.has_group && (lane.kind.createGroup || isDeadLetterTopic(lane.kind.topic)))
        void lane.wake();
    }
  }
}
