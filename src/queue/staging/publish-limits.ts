import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { DataSource } from 'typeorm';
import { Settings } from '../../config/settings';
import { PublishLimitsRow } from './staged.entity';

/** Leaves this broker's limits where `queueti.publish` can read them, even while no broker runs. */
@Injectable()
export class PublishLimits implements OnApplicationBootstrap {
  constructor(
    private readonly settings: Settings,
    private readonly dataSource: DataSource,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    const { payloadBytes, metadataBytes, nameLength, scheduledMessages } = this.settings.limits;
    const requireRegistration = this.settings.queue.requireTopicRegistration;
    const limits = { payloadBytes, metadataBytes, nameLength, scheduledMessages, requireRegistration };
    await this.dataSource.manager.update(PublishLimitsRow, { id: true }, limits);
  }
}
