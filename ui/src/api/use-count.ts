import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import { useId } from 'react';
import { api, dataOf } from './client';
import type { MessageFilter } from './types';

/** What an action would affect: counted afresh for each dialog, and again when `inputs` change. */
export function useCount<Count = number>(
  inputs: unknown,
  count: (() => Promise<Count>) | undefined,
): UseQueryResult<Count> {
  return useQuery({
    queryKey: ['count', useId(), inputs],
    queryFn: () => count?.() as Promise<Count>,
    enabled: count !== undefined,
    staleTime: 0,
    gcTime: 0,
  });
}

export async function countMessages(filter: MessageFilter): Promise<number> {
  const query = { ...filter, limit: 1, payload_bytes: 0, count: 'exact' as const };
  return (await dataOf(api.GET('/api/messages', { params: { query } }))).total;
}
