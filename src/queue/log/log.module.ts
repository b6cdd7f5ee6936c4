import { Module } from '@nestjs/common';
import { TopicsModule } from '../../topics/topics.module';
import { LogWriter } from '../publish/log-writer';
import { QueueEvents } from '../queue-events';
import { PayloadCipher } from './payload-cipher';
import { PolicyDefaults } from './policy-defaults';

const SHARED = [LogWriter, PayloadCipher, PolicyDefaults, QueueEvents];

/** What every part of the engine shares. It runs nothing in the background. */
@Module({ imports: [TopicsModule], providers: SHARED, exports: SHARED })
export class LogModule {}
