import { Module } from '@nestjs/common';
import { TopicsModule } from '../../topics/topics.module';
import { LogModule } from '../log/log.module';
import { DeadLetterMover } from '../settle/dead-letter-mover';
import { CompletionReaper } from './completion-reaper';

const PROVIDERS = [CompletionReaper, DeadLetterMover];

/** The background work that settlements leave. */
@Module({ imports: [LogModule, TopicsModule], providers: PROVIDERS, exports: PROVIDERS })
export class ReapingModule {}
