import { keepPreviousData, useQuery, type UseQueryResult } from '@tanstack/react-query';
import { api, dataOf } from '../api/client';
import { PAYLOAD_PREVIEW } from '../api/queries';
import type { Message, MessageFilter } from '../api/types';
import { PAGE_SIZE, useOffset } from '../components/pager';

type MessagesQuery = UseQueryResult<{ items: Message[]; total: number }>;

function useMessagePage(query: MessageFilter, enabled = true): MessagesQuery {
  return useQuery({
    queryKey: ['messages', query],
    queryFn: ({ signal }) => dataOf(api.GET('/api/messages', { params: { query }, signal })),
    placeholderData: keepPreviousData,
    refetchOnWindowFocus: false,
    enabled,
  });
}

/** Counting over many partitions is slow, so the page comes first and its total follows. */
export function useMessages(filter: MessageFilter): { messages: MessagesQuery; total?: number } {
  const offset = useOffset();
  const messages = useMessagePage({
    ...filter,
    ...PAYLOAD_PREVIEW,
    offset,
    limit: PAGE_SIZE,
    count: 'false',
  });
  const page = messages.isPlaceholderData ? undefined : messages.data;
  const isWholeList = page !== undefined && offset === 0 && page.items.length < PAGE_SIZE;
  const count = useMessagePage({ ...filter, limit: 1, payload_bytes: 0 }, page !== undefined && !isWholeList);
  if (isWholeList) return { messages, total: page.total };
  const counted = count.isPlaceholderData ? undefined : count.data?.total;
  return { messages, total: counted === undefined ? undefined : Math.max(counted, page?.total ?? 0) };
}
