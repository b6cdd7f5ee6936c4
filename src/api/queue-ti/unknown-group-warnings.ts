import { Injectable, Logger } from '@nestjs/common';
import { ConsumerGroupsService } from '../../consumer-groups/consumer-groups.service';
import { NameRules } from '../../topics/name-rules';
import { sourceTopicOf } from '../../topics/topic-names';
import { TopicsService } from '../../topics/topics.service';

const PERIOD_MS = 60_000;
const CHECKS_PER_PERIOD_MAX = 1000;
const WARNINGS_PER_PERIOD_MAX = 20;

/** A consumer of an unregistered group gets nothing and no error, so the log has to say why. */
@Injectable()
export class UnknownGroupWarnings {
  private readonly logger = new Logger('ConsumerGroups');
  private readonly checked = new Set<string>();
  private periodEndsAt = 0;
  private warnings = 0;

  constructor(
    private readonly topics: TopicsService,
    private readonly groups: ConsumerGroupsService,
    private readonly names: NameRules,
  ) {}

  check(topic: string, group: string): void {
    const now = performance.now();
    if (now > this.periodEndsAt) {
      this.periodEndsAt = now + PERIOD_MS;
      this.checked.clear();
      this.warnings = 0;
    }
    const key = `${topic}\0${group}`;
    if (this.checked.has(key) || this.checked.size >= CHECKS_PER_PERIOD_MAX) return;
    this.names.checkTopic(topic);
    this.names.check('consumer_group', group);
    this.checked.add(key);
    // If the database fails, so does the claim, which tells the caller.
    this.warnIfUnknown(topic, group).catch(() => undefined);
  }

  private async warnIfUnknown(topicName: string, group: string): Promise<void> {
    for (const name of new Set([topicName, sourceTopicOf(topicName)])) {
      const topic = await this.topics.findEvenProvisional(name);
      if (topic && (await this.groups.find(topic, group))) return;
    }
    if (++this.warnings > WARNINGS_PER_PERIOD_MAX) return;
    this.logger.warn(
      'A consumer gets nothing because its group is not registered; register it, or set queue.auto_register_groups',
      { topic: topicName, consumer_group: group },
    );
  }
}
