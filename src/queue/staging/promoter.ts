import { Injectable, Logger, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { AlarmLoop } from '../../cluster/alarm-loop';
import { Settings } from '../../config/settings';
import { Database, jsonOf, preparedCall } from '../../database/database';
import { ReachableTopics } from '../../database/reachable-topics';
import { messageOf } from '../../observability/message-of';
import { QueueEvents } from '../queue-events';
import { NewTopics } from './new-topics';
import { Promotion } from './promotion';
import { NO_TOPIC } from './staged-id';

interface Due {
  readonly topicIds: number[];
  readonly nextInMs: number | null;
}

const DUE_TOPICS = preparedCall('due_topics', 1);
/** More than one, so that a slow topic holds up no other, and few enough to leave the pool to callers. */
const STEPS_AT_ONCE = 3;
/** Messages that fall due closer together than this share a step. */
const GAP_MS = 10;
const REST_AFTER_FAILURE_MS = 1000;

/** Moves staged messages to the log as they fall due. Topics take turns, a step at a time. */
@Injectable()
export class Promoter implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly logger = new Logger(Promoter.name);
  private readonly loop = new AlarmLoop(() => this.look());
  /** Topics in the order of their turns. */
  private readonly waiting = new Set<number>();
  private readonly steps = new Map<number, Promise<void>>();
  /** When each topic whose last step failed may have another. */
  private readonly resting = new Map<number, number>();
  private stopped = false;

  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly reachable: ReachableTopics,
    private readonly promotion: Promotion,
    private readonly newTopics: NewTopics,
    events: QueueEvents,
  ) {
    events.on('staged', ({ dueInMs }) => this.loop.wakeIn(dueInMs));
  }

  onApplicationBootstrap(): void {
    this.loop.wakeIn(0);
  }

  async onModuleDestroy(): Promise<void> {
    this.stopped = true;
    await this.loop.stop();
    await Promise.all(this.steps.values());
  }

  /** Nothing announces a publish by SQL, or what another broker has staged, so it also looks at every interval. */
  private async look(): Promise<number> {
    const { promoteIntervalMs } = this.settings.queue;
    let due: Due;
    try {
      const [json] = await this.reachable.scan((scope) => this.database.call(DUE_TOPICS, [scope]));
      due = jsonOf(json) as Due;
    } catch (error) {
      this.logger.debug('Cannot look for due messages', { reason: messageOf(error) });
      return REST_AFTER_FAILURE_MS;
    }
    for (const id of this.resting.keys()) if (!due.topicIds.includes(id)) this.resting.delete(id);
    for (const id of due.topicIds) if ((this.resting.get(id) ?? 0) <= performance.now()) this.waiting.add(id);
    this.startSteps();
    return Math.min(promoteIntervalMs, Math.max(GAP_MS, due.nextInMs ?? Infinity));
  }

  private startSteps(): void {
    for (const id of this.waiting) {
      if (this.stopped || this.steps.size >= STEPS_AT_ONCE) return;
      if (this.steps.has(id)) continue;
      this.waiting.delete(id);
      this.steps.set(id, this.takeTurn(id));
    }
  }

  private async takeTurn(topicId: number): Promise<void> {
    try {
      const more = await this.step(topicId);
      this.resting.delete(topicId);
      // To the back of the line.
      if (this.waiting.delete(topicId) || more) this.waiting.add(topicId);
    } catch (error) {
      if (!this.resting.has(topicId) && !this.stopped) {
        this.logger.warn('Due messages will be promoted later', { topicId, reason: messageOf(error) });
      }
      this.resting.set(topicId, performance.now() + REST_AFTER_FAILURE_MS);
      this.waiting.delete(topicId);
    }
    this.steps.delete(topicId);
    this.startSteps();
  }

  private async step(topicId: number): Promise<boolean> {
    if (topicId !== NO_TOPIC) return this.promotion.step(topicId);
    await this.newTopics.step();
    this.loop.wakeIn(GAP_MS);
    return false;
  }
}
