import { api, dataOf } from '../api/client';

/** The archived messages that a trim or a window would remove; with no condition, all. */
export async function countArchived(
  topic: string,
  query: { before?: string; older_than_seconds?: number } = {},
): Promise<number> {
  const params = { path: { topic }, query };
  return (await dataOf(api.GET('/api/topics/{topic}/message-log/count', { params }))).count;
}
