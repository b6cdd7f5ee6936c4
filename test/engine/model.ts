// What the engine should do, written the slow and obvious way: a state for every message and group.

import { ModelFlow } from './model-flow';

type State = 'unread' | 'held' | 'waiting' | 'lapsed' | 'settled' | 'skipped';

interface Progress {
  state: State;
  attempts: number;
  receipt?: string;
  exclusive?: boolean;
  lapseCosts?: boolean;
  overdue?: boolean;
  lapses?: number;
  suspect?: boolean;
  /** Any claim may take it, and until one does, its old receipt still settles it. */
  yielded?: boolean;
}

export interface ModelMessage {
  id: string;
  partition: string;
  priority: number;
  payload: string;
  key?: string;
  complete: boolean;
  removed: boolean;
  progress: Map<string, Progress>;
}

type Policy = Pick<Progress, 'exclusive' | 'lapseCosts' | 'receipt'>;

const owes = ({ state }: Progress) => state !== 'settled' && state !== 'skipped';
const countInFlight = (group: string, messages: ModelMessage[]) =>
  messages
    .map(({ progress }) => progress.get(group)!)
    .filter(({ state, overdue }) => state === 'held' && !overdue).length;

export class Model {
  readonly flow = new ModelFlow();
  readonly messages: ModelMessage[] = [];
  readonly groups = new Set<string>();
  readonly deadLetters: string[] = [];
  /** By group and id. */
  readonly results = new Map<string, { status: string; value?: number }>();
  private readonly transactionIds = new Map<string, ModelMessage>();

  constructor(
    readonly maxAttempts: number,
    readonly keepsHistory: boolean,
  ) {}

  /** With history that a group is to read again. */
  get backlog() {
    return this.messages.filter(({ complete, progress }) => !complete || [...progress.values()].some(owes));
  }

  /** A new message's id is empty, for the caller to fill in. */
  publish(partition: string, payload: string, key?: string, transactionId?: string, priority = 0) {
    const known = this.transactionIds.get(`${partition}/${transactionId}`);
    if (known) return { message: known, duplicate: true };
    let message = this.in(partition).findLast((one) => key !== undefined && one.key === key);
    if (message && !this.isOverwritable(message)) message = undefined;
    if (message && message.priority !== priority) this.messages.splice(this.messages.indexOf(message), 1);
    if (message?.priority === priority) {
      message.payload = payload;
      for (const progress of message.progress.values())
        Object.assign(progress, { receipt: undefined, yielded: false });
    } else {
      const progress = new Map(
        [...this.groups].map((group) => [group, { state: 'unread' as State, attempts: 0 }]),
      );
      message = { id: '', partition, priority, payload, key, complete: false, removed: false, progress };
      this.messages.push(message);
    }
    if (transactionId) this.transactionIds.set(`${partition}/${transactionId}`, message);
    return { message, duplicate: false };
  }

  /** Strictly by priority: the lower ones' share is left out. */
  claim(group: string, partition: string, wanted: number, policy: Policy) {
    const count = Math.min(wanted, this.flow.room(group, countInFlight(group, this.messages)));
    const isShared = policy.exclusive && this.flow.partitionConcurrency > 1;
    let taken: ReturnType<Model['offer']> = [];
    for (const priority of [2, 1, 0, -1, -2]) {
      const band = this.in(partition).filter((message) => message.priority === priority);
      const places = isShared ? this.flow.partitionConcurrency - countInFlight(group, band) : Infinity;
      const offered = this.offer(group, band, Math.min(count - taken.length, places));
      taken = offered[0]?.progress.suspect ? offered : [...taken, ...offered];
      if (taken[0]?.progress.suspect) break;
    }
    if (policy.exclusive)
      taken = taken.filter(({ message }) => message.priority === taken[0].message.priority);
    const lease = { ...policy, exclusive: policy.exclusive && !isShared, state: 'held', overdue: false };
    for (const { progress } of taken) Object.assign(progress, lease, { yielded: false });
    this.flow.delivered(group, taken.length);
    this.recordCompletion();
    return taken.map(({ message: { id, payload }, progress: { attempts } }) => ({ id, payload, attempts }));
  }

  /** Notices the lapses of one band, and says what it has to give. */
  private offer(group: string, band: ModelMessage[], count: number) {
    if (count <= 0) return [];
    const all = band.map((message) => ({ message, progress: message.progress.get(group)! }));
    if (all.some(({ progress: p }) => p.state === 'held' && p.exclusive && !p.overdue)) return [];
    for (const { message, progress } of all) {
      if (progress.state !== 'held' || !progress.overdue) continue;
      progress.state = 'lapsed';
      if (!progress.lapseCosts) continue;
      this.charge(message, progress);
      progress.lapses = (progress.lapses ?? 0) + 1;
      progress.suspect = progress.lapses > 1 || progress.attempts + 1 === this.maxAttempts;
    }

    const taken: typeof all = [];
    const suspectIsOut = this.messages
      .map(({ progress }) => progress.get(group)!)
      .some(({ state, suspect, overdue }) => state === 'held' && suspect && !overdue);
    const due = all.filter(({ progress }) => progress.state === 'waiting' || progress.state === 'lapsed');
    for (const one of [...due, ...all.filter(({ progress }) => progress.state === 'unread')]) {
      const { suspect, exclusive } = one.progress;
      if (suspect && suspectIsOut && !exclusive) continue;
      if (taken.length === count || (suspect && (suspectIsOut || taken.length > 0))) break;
      taken.push(one);
      if (suspect) break;
    }
    return taken;
  }

  /** Says whether the settlement is accepted. */
  settle(group: string, id: string, action: 'ack' | 'nack' | 'release', receipt?: string, value?: number) {
    const message = this.messages.find((one) => one.id === id);
    if (!message) return false;
    const progress = message.progress.get(group);
    const held = progress?.state === 'held';
    const yielded = progress?.state === 'waiting' && progress.yielded;
    const accepted = receipt
      ? (yielded || (held && !progress.overdue)) && progress.receipt === receipt
      : yielded || held || (action === 'ack' && progress?.state === 'lapsed');
    if (!accepted || !progress) return false;

    progress.state = action === 'ack' ? 'settled' : 'waiting';
    if (action === 'ack') this.results.set(`${group}/${id}`, { status: 'completed', value });
    if (action === 'nack') this.charge(message, Object.assign(progress, { lapses: 0, suspect: false }));
    progress.yielded = false;
    if (action !== 'ack') this.returnRest(this.progressOf(group, message.partition), progress);
    this.recordCompletion();
    return true;
  }

  /** Acks what a lease still holds, and gives the count. */
  ackLease(group: string, receipt: string) {
    const held = this.messages.filter(({ progress }) => progress.get(group)!.state === 'held');
    return held.filter(({ id }) => this.settle(group, id, 'ack', receipt)).length;
  }

  private returnRest(partition: Progress[], failed: Progress) {
    const keepsOrder = failed.state === 'waiting' && failed.exclusive;
    for (const other of partition.filter(({ receipt }) => receipt === failed.receipt)) {
      if (other.state !== 'held' && !(other.state === 'waiting' && other.yielded)) continue;
      if (keepsOrder || !other.lapseCosts) Object.assign(other, { state: 'waiting', yielded: !keepsOrder });
    }
  }

  timeOut(group: string, partition: string) {
    for (const progress of this.progressOf(group, partition)) progress.overdue = progress.state === 'held';
  }

  register(group: string, start: 'incomplete' | 'oldest' | 'new') {
    if (this.groups.has(group)) return;
    this.groups.add(group);
    for (const message of this.messages) {
      const reached =
        start === 'oldest' ? this.isRetained(message) : start === 'incomplete' && !message.complete;
      message.progress.set(group, { state: reached ? 'unread' : 'skipped', attempts: 0 });
    }
  }

  remove(group: string) {
    this.groups.delete(group);
    this.flow.groups.delete(group);
    for (const name of this.results.keys()) if (name.startsWith(`${group}/`)) this.results.delete(name);
    for (const { progress } of this.messages) progress.delete(group);
    this.recordCompletion();
  }

  seek(group: string, to: 'start' | 'end') {
    for (const message of this.messages) {
      const progress = message.progress.get(group)!;
      if (to === 'start' && this.isRetained(message))
        message.progress.set(group, { state: 'unread', attempts: 0 });
      else if (owes(progress)) progress.state = 'settled';
    }
    this.recordCompletion();
  }

  reap() {
    for (const message of this.messages) message.removed = message.complete && !this.keepsHistory;
  }

  /** Says whether it was empty, and so is gone with its transaction ids. */
  removeIfEmpty(partition: string) {
    if (partition === 'Default' || this.in(partition).length > 0) return false;
    for (const name of this.transactionIds.keys())
      if (name.startsWith(`${partition}/`)) this.transactionIds.delete(name);
    return true;
  }

  resultOf(group: string, id: string) {
    return this.results.get(`${group}/${id}`);
  }

  owedTo(group: string) {
    return this.messages.filter(({ progress }) => owes(progress.get(group)!));
  }

  private in(partition: string) {
    return this.messages.filter((message) => message.partition === partition && !message.removed);
  }

  private progressOf(group: string, partition: string) {
    return this.in(partition).map(({ progress }) => progress.get(group)!);
  }

  private isRetained(message: ModelMessage) {
    return this.keepsHistory || !message.complete;
  }

  private isOverwritable({ complete, progress }: ModelMessage) {
    const untouched = ({ state, receipt }: Progress) =>
      state === 'unread' || (state === 'waiting' && (this.groups.size === 1 || !receipt));
    return !complete && [...progress.values()].every(untouched);
  }

  private charge(message: ModelMessage, progress: Progress) {
    if (++progress.attempts < this.maxAttempts) return;
    progress.state = 'settled';
    this.deadLetters.push(message.payload);
    const [group] = [...message.progress].find(([, one]) => one === progress)!;
    if (!this.resultOf(group, message.id)) this.results.set(`${group}/${message.id}`, { status: 'failed' });
  }

  private recordCompletion() {
    for (const message of this.messages) {
      const all = [...message.progress.values()];
      message.complete ||= all.some(({ state }) => state === 'settled') && !all.some(owes);
    }
  }
}
