import type { AdminClient } from './client';

export interface Page<Item> {
  items: Item[];
  total: number;
}

/** Reads a paged route of the REST API until it has `limit` items or there are no more. */
export async function readPages<Item>(
  admin: AdminClient,
  path: string,
  filter: Record<string, string | undefined>,
  limit = Infinity,
): Promise<Page<Item>> {
  const given = Object.entries(filter).filter((entry): entry is [string, string] => entry[1] !== undefined);
  const items: Item[] = [];
  for (;;) {
    const query = new URLSearchParams(given);
    query.set('offset', String(items.length));
    query.set('limit', String(Math.min(limit - items.length, 1000)));
    const page = await admin.request<Page<Item>>('GET', `${path}?${query.toString()}`);
    items.push(...page.items);
    if (page.items.length === 0 || items.length >= Math.min(limit, page.total))
      return { items, total: page.total };
  }
}
