import { Injectable, Logger, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { Database, jsonOf, preparedCall } from '../../database/database';
import { ReachableTopics } from '../../database/reachable-topics';
import { messageOf } from '../../observability/message-of';
import { PolicyDefaults } from '../log/policy-defaults';
import { QueueEvents, type TopicCount } from '../queue-events';
import { DeadLetterMover } from '../settle/dead-letter-mover';
import { ReapPacer } from './reap-pacer';

/** What `due_work.sql` finds: for most jobs, the ids of the topics. */
export interface DueWork extends Readonly<
  Record<'reap' | 'trim' | 'move' | 'place' | 'revisit' | 'clear', number[]>
> {
  readonly expire: boolean;
  readonly visit: boolean;
}

/** One bounded piece of a job. It says whether there is more. */
type Step = () => Promise<boolean>;

const DUE_WORK = preparedCall('due_work', 1);
const REAP = preparedCall('reap', 4);
const STEP_MESSAGES = 10_000;
const STEP_PARTITIONS = 1000;
const INTERVALS_BETWEEN_FORGETTING = 5;

/**
 * Deletes complete messages in the background, and finishes what a change of groups or settings, or a broker that
 * died, has left to do. It looks only where the database says that there is work.
 */
@Injectable()
export class CompletionReaper implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly logger = new Logger(CompletionReaper.name);
  private readonly pacer: ReapPacer;
  /** Where this broker has settled since its last pass. */
  private readonly progressed = new Set<number>();
  /** The last note taken in each topic, which spares passes between sweeps the dead rows before it. */
  private readonly lastNotes = new Map<number, number>();
  private asking?: Promise<DueWork>;
  private sweptAt = -Infinity;
  private sweeps = 0;
  private stopped = false;
  private loop?: Promise<void>;

  constructor(
    private readonly settings: Settings,
    private readonly defaults: PolicyDefaults,
    private readonly database: Database,
    private readonly reachable: ReachableTopics,
    private readonly mover: DeadLetterMover,
    private readonly events: QueueEvents,
  ) {
    this.pacer = new ReapPacer(settings.queue.reapIntervalMs);
  }

  onApplicationBootstrap(): void {
    this.loop ??= this.runUntilStopped();
  }

  async onModuleDestroy(): Promise<void> {
    this.stopped = true;
    this.pacer.stop();
    await this.loop;
  }

  /** Callers that ask together share a query. */
  dueWork(): Promise<DueWork> {
    return (this.asking ??= this.reachable
      .scan((scope) => this.database.call(DUE_WORK, [scope]))
      .then(([json]) => jsonOf(json) as DueWork)
      .finally(() => (this.asking = undefined)));
  }

  noteProgress(topicId: number, partitions: number, messages: number): void {
    this.progressed.add(topicId);
    this.pacer.note(messages / STEP_MESSAGES + (partitions - 1) / STEP_PARTITIONS);
  }

  /** Does now what the next pass would. */
  async reapTopic({ id }: { id: number }): Promise<void> {
    this.lastNotes.delete(id);
    await this.inTurns([() => this.reap(id)]);
  }

  private async runUntilStopped(): Promise<void> {
    let failing = false;
    while (await this.pacer.next()) {
      try {
        await this.runOnce();
        failing = false;
      } catch (error) {
        if (!failing)
          this.logger.warn('Clean-up failed, and will be tried again', { reason: messageOf(error) });
        failing = true;
      }
    }
  }

  private async runOnce(): Promise<void> {
    const isSweep = performance.now() - this.sweptAt >= 0.9 * this.settings.queue.reapIntervalMs;
    const others = isSweep ? await this.sweep() : [];
    const reaps = [...this.progressed].map((id) => () => this.reap(id));
    this.progressed.clear();
    await this.inTurns([...reaps, ...others]);
  }

  private async sweep(): Promise<Step[]> {
    this.sweptAt = performance.now();
    this.lastNotes.clear();
    const due = await this.dueWork();
    for (const id of due.reap) this.progressed.add(id);
    for (const id of due.move) void this.mover.drainQuietly(id);
    const steps = [
      ...due.place.map((id) => this.step('queueti.place_group($1)', id)),
      ...due.revisit.map((id) => () => this.revisit(id)),
      ...due.clear.map((id) => this.step('queueti.clear_dropped($1)', id)),
    ];
    if (this.sweeps++ % INTERVALS_BETWEEN_FORGETTING === 0) {
      steps.push(this.step('queueti.forget_old_ids($1, $2)', this.defaults.dedupeWindow, STEP_MESSAGES));
      steps.push(
        this.step('queueti.forget_staged_aliases($1, $2)', this.defaults.dedupeWindow, STEP_MESSAGES),
      );
    }
    return steps;
  }

  private step(call: string, ...values: unknown[]): Step {
    return async () =>
      (await this.database.query<{ more: boolean }>(`SELECT ${call} AS more`, values))[0].more;
  }

  /** Reaps each page before the next, since a publish at the depth limit reads all that waits for the reaper. */
  private async revisit(topicId: number): Promise<boolean> {
    const more = await this.step('queueti.revisit($1)', topicId)();
    return (await this.reap(topicId)) || more;
  }

  private async reap(topicId: number): Promise<boolean> {
    const after = this.lastNotes.get(topicId) ?? 0;
    const [json] = await this.database.call(REAP, [topicId, this.defaults.json, after, STEP_MESSAGES]);
    const { more, last, expired } = jsonOf(json) as {
      more: boolean;
      last: number;
      expired?: TopicCount | null;
    };
    if (expired) this.events.emit('expired', expired);
    this.lastNotes.set(topicId, last);
    return more;
  }

  /** Neither one job's size nor its failure keeps the others from their turn. */
  private async inTurns(steps: Step[]): Promise<void> {
    let failure: Error | undefined;
    for (let step = steps.shift(); step && !this.stopped; step = steps.shift()) {
      try {
        if (await step()) steps.push(step);
      } catch (error) {
        failure ??= error as Error;
      }
    }
    if (failure) throw failure;
  }
}
