import { Module } from '@nestjs/common';
import { BrowseModule } from '../queue/browse/browse.module';
import { MessageSearch } from './message-search';

@Module({ imports: [BrowseModule], providers: [MessageSearch], exports: [MessageSearch] })
export class SearchModule {}
