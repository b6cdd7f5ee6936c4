import { ApiPropertyOptional } from '@nestjs/swagger';
import { MaxLength } from 'class-validator';
import { BrokerError } from '../../../broker-error';
import type { SearchRequest, SearchResult } from '../../../search/message-search';
import { Count, optionalRestTime, OptionalTime, QueryText } from './fields';
import { MessagePagingQuery, PageDto } from './paging.dto';

const CURSOR = /^(\d{1,14})-(\d{1,15})-(\d{1,15})$/;

export class SearchQuery extends MessagePagingQuery {
  @QueryText(
    'A part of the payload, metadata, key or transaction id, in any letter case. The reply then has `scan`.',
  )
  @MaxLength(1000)
  search?: string;

  @QueryText('The `scan.cursor` of the last reply, to go on with a search')
  cursor?: string;
}

export class ScanDto {
  @Count('Messages looked at by this call', 10_000)
  scanned!: number;

  @Count('Of those, how many payloads could not be searched, as this broker lacks their key')
  unreadable!: number;

  @OptionalTime('The time of the oldest one')
  reached?: string;

  @ApiPropertyOptional({ description: 'Absent once nothing older is left', example: '1777896000000-1-4711' })
  cursor?: string;
}

export class SearchablePageDto extends PageDto {
  @ApiPropertyOptional({
    description: 'How far a search got. `total` then counts only the items of this reply.',
  })
  scan?: ScanDto;
}

/** Undefined for a plain list. */
export function toSearchRequest(query: SearchQuery): SearchRequest | undefined {
  const { search: text, cursor, limit, offset, payload_bytes: payloadBytes } = query;
  if (text === undefined) {
    if (cursor !== undefined) throw new BrokerError('invalid', 'cursor needs the search that it continues');
    return undefined;
  }
  if (offset > 0) throw new BrokerError('invalid', 'a search goes on by cursor, not by offset');
  if (cursor === undefined) return { text, limit, payloadBytes };
  const parts = CURSOR.exec(cursor)?.slice(1).map(Number);
  if (!parts) throw new BrokerError('invalid', 'cursor must be the scan.cursor of an earlier reply');
  return {
    text,
    limit,
    payloadBytes,
    before: { createdAtMs: parts[0], partitionId: parts[1], offset: parts[2] },
  };
}

export function toSearchPageDto(
  result: SearchResult<unknown>,
  { limit }: SearchQuery,
): Readonly<SearchablePageDto> {
  const { items, scanned, unreadable, reached, next } = result;
  const cursor = next && `${next.createdAtMs}-${next.partitionId}-${next.offset}`;
  return {
    total: items.length,
    limit,
    offset: 0,
    scan: { scanned, unreadable, reached: optionalRestTime(reached), cursor },
  };
}
