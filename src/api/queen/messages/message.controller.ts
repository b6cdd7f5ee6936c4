import { Delete, Get, HttpCode, Param, Post, Query, Res } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import type { Response } from 'express';
import { Audited } from '../../audited.decorator';
import { Access } from '../../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../../auth/caller';
import { DeadLettersService } from '../../../dead-letters/dead-letters.service';
import type { MessageFilter } from '../../../queue/browse/browse.types';
import { MessageRemover } from '../../../queue/retention/message-remover';
import { StagedMessages } from '../../../queue/staging/staged-messages';
import { deadLetterTopicOf, sourceTopicOf } from '../../../topics/topic-names';
import { TopicsService } from '../../../topics/topics.service';
import { QueenController, QueenErrors, QueenQuery } from '../queen-controller.decorator';
import { messageNotFound } from '../queen-error';
import { optionsOf } from '../queue-options';
import { QueenQueueClearedDto } from '../queues/queues.dto';
import { type Fields, invalid, requiredText } from '../wire/fields';
import { queryText } from '../wire/query';
import { sendSpliced } from '../wire/splice';
import { AddressParams, filterOf, type MessageAddress, MessageFinder } from './message-finder';
import { detailedMessage } from './message-views';
import { QueenMessageChangedDto, QueenMessageDto } from './messages.dto';

const ONE = 'messages/:partitionId/:transactionId';
const ADDRESS = ['partitionId', 'transactionId'];
const UNKNOWN = 'No such message';

@QueenController('api/v1', 'Messages')
@Access('topic')
export class MessageController {
  constructor(
    private readonly finder: MessageFinder,
    private readonly topics: TopicsService,
    private readonly remover: MessageRemover,
    private readonly staged: StagedMessages,
    private readonly deadLetters: DeadLettersService,
  ) {}

  @Get('messages/:transactionId')
  @ApiOperation({ summary: 'Read the newest message with this transaction id, in any queue' })
  @ApiOkResponse({ type: QueenMessageDto })
  @QueenErrors({ 404: UNKNOWN })
  async findAnywhere(
    @Param('transactionId') id: string,
    @CurrentCaller() caller: Caller,
    @Res() response: Response,
  ): Promise<void> {
    const topics = [...(await this.finder.readableQueues({}, caller)).keys()];
    await this.show({ topics, transactionId: requiredText(id, 'transactionId') }, response);
  }

  @Get(ONE)
  @ApiOperation({ summary: 'Read a message and its state in each group' })
  @AddressParams()
  @ApiOkResponse({ type: QueenMessageDto })
  @QueenErrors({ 404: UNKNOWN })
  async find(
    @Param() params: Fields,
    @CurrentCaller() caller: Caller,
    @Res() response: Response,
  ): Promise<void> {
    const address = await this.finder.requireAddress(params);
    caller.require('read', address.partition.topic);
    await this.show(filterOf(address), response);
  }

  @Delete(ONE)
  @Audited('message.delete', ...ADDRESS)
  @ApiOperation({ summary: 'Delete a message for every group, with its dead letters' })
  @AddressParams()
  @ApiOkResponse({ type: QueenMessageChangedDto, description: '`success` is false if it is unknown' })
  async remove(
    @Param('partitionId') partitionId: string,
    @Param('transactionId') transactionId: string,
    @CurrentCaller() caller: Caller,
  ): Promise<QueenMessageChangedDto> {
    caller.requireOnSomeTopic('admin');
    const address = await this.finder.address({ partitionId, transactionId });
    let count = 0;
    if (address) {
      caller.require('admin', address.partition.topic);
      count += await this.remover.remove(filterOf(address));
      count += await this.deadLetters.discard(filterOf(address));
    }
    return { success: count > 0, partitionId, transactionId, message: count > 0 ? 'Deleted' : UNKNOWN };
  }

  @Post(`${ONE}/retry`)
  @Audited('message.requeue', ...ADDRESS)
  @HttpCode(200)
  @ApiOperation({ summary: 'Deliver a dead letter again, to the groups for which it failed' })
  @AddressParams()
  @ApiOkResponse({ type: QueenMessageChangedDto })
  @QueenErrors({ 404: 'The message has no dead letter' })
  async retry(@Param() params: Fields, @CurrentCaller() caller: Caller): Promise<QueenMessageChangedDto> {
    const address = await this.finder.requireAddress(params);
    caller.require('write', deadLetterTopicOf(sourceTopicOf(address.partition.topic)));
    const count = await this.deadLetters.requeue(filterOf(address));
    if (count === 0) throw messageNotFound('the message has no dead letter');
    return changed(address, `Requeued for ${count} group(s)`);
  }

  @Post(`${ONE}/dlq`)
  @Audited('message.dead_letter', ...ADDRESS)
  @HttpCode(200)
  @ApiOperation({ summary: 'Dead-letter a message for each group that has not settled it' })
  @AddressParams()
  @ApiOkResponse({ type: QueenMessageChangedDto })
  @QueenErrors({ 404: 'The message is unknown, or every group has settled it' })
  async deadLetter(
    @Param() params: Fields,
    @CurrentCaller() caller: Caller,
  ): Promise<QueenMessageChangedDto> {
    const address = await this.finder.requireAddress(params);
    // It acts for every group, which a consumer's grant does not cover.
    caller.require('admin', address.partition.topic);
    const message = await this.finder.requireNewest(filterOf(address), 0);
    const count = await this.deadLetters.deadLetter(message, 'moved to the DLQ on request');
    if (count === 0) throw messageNotFound('every group has settled the message');
    return changed(address, `Dead-lettered for ${count} group(s)`);
  }

  @Delete('queues/:queue/clear')
  @Audited('topic.purge', 'partition')
  @ApiOperation({ summary: "Delete a queue's messages. Its options, groups and dead letters stay" })
  @QueenQuery({ partition: ['string', 'Only this one'] })
  @ApiOkResponse({ type: QueenQueueClearedDto })
  async clear(
    @Param('queue') name: string,
    @Query() query: Fields,
    @CurrentCaller() caller: Caller,
  ): Promise<QueenQueueClearedDto> {
    const queue = requiredText(name, 'queue');
    caller.require('admin', queue);
    if (query.partition === '') throw invalid('partition is empty: leave it out to clear every partition');
    const partition = queryText(query, 'partition');
    const scheduled = await this.staged.purge(queue, { partition });
    const deleted = scheduled + (await this.remover.remove({ topics: [queue], partition }));
    return { success: true, queue, partition: partition ?? null, deleted };
  }

  private async show(filter: MessageFilter, response: Response): Promise<void> {
    const message = await this.finder.requireNewest(filter);
    const topic = await this.topics.ownerOf(message.partition);
    if (!topic) throw messageNotFound();
    sendSpliced(
      response,
      200,
      detailedMessage(message, topic, optionsOf(topic, this.topics.policyOf(topic))),
    );
  }
}

function changed({ partition, transactionId }: MessageAddress, message: string): QueenMessageChangedDto {
  return { success: true, partitionId: partition.publicId, transactionId, message };
}
