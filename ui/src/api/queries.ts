import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import { useAccess } from '../session/access';
import { api, dataOf, orNullIfMissing } from './client';
import type { TopicDetail, TopicList, TopicSchema } from './types';

export const REFRESH_MS = 5000;
/** Enough for the one line that a table shows. */
export const PAYLOAD_PREVIEW = { payload_bytes: 200, payload_encoding: 'base64' } as const;

const TOPICS_MAX = 10_000;
const TOPICS_PER_REFRESH = 300;

/** Every topic that the user has a grant on. With `live`, it keeps refreshing, less often if it is long. */
export function useTopics({ live = false } = {}): UseQueryResult<TopicList> {
  const access = useAccess();
  return useQuery({
    queryKey: ['topics'],
    queryFn: () => dataOf(api.GET('/api/topics', { params: { query: { limit: TOPICS_MAX } } })),
    enabled: (['read', 'publish', 'admin'] as const).some((action) => access.mayOnSomeTopic(action)),
    refetchInterval: ({ state }) =>
      live && REFRESH_MS * (1 + Math.floor((state.data?.items.length ?? 0) / TOPICS_PER_REFRESH)),
  });
}

export function useTopic(topic: string): UseQueryResult<TopicDetail | null> {
  return useQuery({
    queryKey: ['topic', topic],
    queryFn: () => orNullIfMissing(api.GET('/api/topics/{topic}', { params: { path: { topic } } })),
    enabled: useAccess().may('read', topic),
    refetchInterval: REFRESH_MS,
  });
}

export function useSchema(topic: string): UseQueryResult<TopicSchema | null> {
  return useQuery({
    queryKey: ['schema', topic],
    queryFn: () => orNullIfMissing(api.GET('/api/topic-schemas/{topic}', { params: { path: { topic } } })),
    enabled: useAccess().may('admin', topic) && topic !== '',
  });
}
