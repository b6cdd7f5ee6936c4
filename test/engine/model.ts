// What the engine should do, written the slow and obvious way: a state for every message and group.

type State = 'unread' | 'held' | 'waiting' | 'lapsed' | 'settled' | 'skipped';

interface Progress {
  state: State;
  attempts: number;
  receipt?: string;
  exclusive?: boolean;
  lapseCosts?: boolean;
  overdue?: boolean;
}

export interface ModelMessage {
  id: string;
  partition: string;
  payload: string;
  key?: string;
  complete: boolean;
  removed: boolean;
  progress: Map<string, Progress>;
}

const owes = ({ state }: Progress) => state !== 'settled' && state !== 'skipped';

export class Model {
  readonly messages: ModelMessage[] = [];
  readonly groups = new Set<string>();
  readonly deadLetters: string[] = [];
  private readonly transactionIds = new Map<string, ModelMessage>();

  constructor(
    readonly maxAttempts: number,
    readonly keepsHistory: boolean,
  ) {}

  get incomplete() {
    return this.messages.filter(({ complete }) => !complete);
  }

  /** A new message's id is empty, for the caller to fill in. */
  publish(partition: string, payload: string, key?: string, transactionId?: string) {
    const known = this.transactionIds.get(`${partition}/${transactionId}`);
    if (known) return { message: known, duplicate: true };
    let message = this.in(partition).findLast((one) => key !== undefined && one.key === key);
    if (message && this.isOverwritable(message)) {
      message.payload = payload;
      for (const progress of message.progress.values()) progress.receipt = undefined;
    } else {
      const progress = new Map(
        [...this.groups].map((group) => [group, { state: 'unread' as State, attempts: 0 }]),
      );
      message = { id: '', partition, payload, key, complete: false, removed: false, progress };
      this.messages.push(message);
    }
    if (transactionId) this.transactionIds.set(`${partition}/${transactionId}`, message);
    return { message, duplicate: false };
  }

  claim(
    group: string,
    partition: string,
    count: number,
    policy: Pick<Progress, 'exclusive' | 'lapseCosts' | 'receipt'>,
  ) {
    const all = this.in(partition).map((message) => ({ message, progress: message.progress.get(group)! }));
    if (all.some(({ progress: p }) => p.state === 'held' && p.exclusive && !p.overdue)) return [];
    for (const { message, progress } of all) {
      if (progress.state !== 'held' || !progress.overdue) continue;
      progress.state = 'lapsed';
      if (progress.lapseCosts) this.charge(message, progress);
    }

    const taken: typeof all = [];
    const due = all.filter(({ progress }) => progress.state === 'waiting' || progress.state === 'lapsed');
    for (const one of [...due, ...all.filter(({ progress }) => progress.state === 'unread')]) {
      const alone = one.progress.state === 'lapsed' && one.progress.lapseCosts;
      if (taken.length === count || (alone && taken.length > 0)) break;
      taken.push(one);
      if (alone) break;
    }
    for (const { progress } of taken) Object.assign(progress, policy, { state: 'held', overdue: false });
    this.recordCompletion();
    return taken.map(({ message: { id, payload }, progress: { attempts } }) => ({ id, payload, attempts }));
  }

  /** Says whether the settlement is accepted. */
  settle(group: string, id: string, action: 'ack' | 'nack' | 'release', receipt?: string) {
    const message = this.messages.find((one) => one.id === id)!;
    const progress = message.progress.get(group);
    const held = progress?.state === 'held';
    const accepted = receipt
      ? held && progress.receipt === receipt && !progress.overdue
      : held || (action === 'ack' && progress?.state === 'lapsed');
    if (!accepted || !progress) return false;

    progress.state = action === 'ack' ? 'settled' : 'waiting';
    if (action === 'nack') this.charge(message, progress);
    if (progress.state === 'waiting' && progress.exclusive) {
      for (const other of this.progressOf(group, message.partition)) {
        if (other.state === 'held' && other.receipt === progress.receipt) other.state = 'waiting';
      }
    }
    this.recordCompletion();
    return true;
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
  }

  private recordCompletion() {
    for (const message of this.messages) {
      const all = [...message.progress.values()];
      message.complete ||= all.some(({ state }) => state === 'settled') && !all.some(owes);
    }
  }
}
