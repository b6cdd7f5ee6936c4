import type { AdminClient } from '../admin-client';
import { AdminError } from '../errors';

export interface ScheduledMessage {
  id: string;
  topic: string;
  /** Absent while it waits for other messages. */
  deliver_at?: string;
}

const PAGE = 200;

/** What stands in front of a topic. It lists every topic's, as a first publish by SQL has no topic to filter by. */
export async function scheduledIn(admin: AdminClient, topic: string): Promise<ScheduledMessage[]> {
  const found: ScheduledMessage[] = [];
  for (let offset = 0; ; offset += PAGE) {
    const path = `/api/messages?status=scheduled&payload_bytes=0&limit=${PAGE}&offset=${offset}`;
    const { items } = await admin.request<{ items: ScheduledMessage[] }>('GET', path);
    found.push(...items.filter((message) => message.topic === topic));
    if (items.length < PAGE) return found;
  }
}

export async function skipDelays(admin: AdminClient, topic: string): Promise<void> {
  for (const { id } of await scheduledIn(admin, topic)) {
    await admin.request('POST', `/api/messages/${id}/deliver-now`).catch((error: unknown) => {
      // It has fallen due by itself, or waits for something other than a time.
      if (!(error instanceof AdminError && error.statusCode === 404)) throw error;
    });
  }
}
