import type { MessagePage, MessagePaging } from '../../../queue/browse/browse.types';
import { Count, QueryInteger } from './fields';

const INT32_MAX = 2 ** 31 - 1;

export class PagingQuery {
  @QueryInteger('The most items to list', 1, 200, 50)
  limit: number = 50;

  @QueryInteger('Items to skip', 0, INT32_MAX, 0)
  offset: number = 0;
}

export class MessagePagingQuery extends PagingQuery {
  @QueryInteger('Cut each payload to this many bytes', 0, INT32_MAX)
  payload_bytes?: number;
}

export class PageDto {
  @Count('Items in all pages', 1)
  total!: number;

  @Count('The limit used. It is lowered when a page of payloads reaches 16 MiB.', 50)
  limit!: number;

  @Count()
  offset!: number;
}

export function toPaging({ limit, offset, payload_bytes: payloadBytes }: MessagePagingQuery): MessagePaging {
  return { limit, offset, payloadBytes };
}

export function toPageDto(
  { total, cut, items }: MessagePage<unknown>,
  { limit, offset }: PagingQuery,
): Readonly<PageDto> {
  return { total, limit: cut ? items.length : limit, offset };
}
