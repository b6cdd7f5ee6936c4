import { LRUCache } from 'lru-cache';

/** Keeps the `max` entries last used. The library's own `max` would allocate room for all of them at start-up. */
export function lruCache<Key extends string | number, Value extends object | string | number | boolean>(
  max: number,
  expiry: Pick<LRUCache.OptionsBase<Key, Value, unknown>, 'ttl' | 'ttlAutopurge'> = {},
): LRUCache<Key, Value> {
  return new LRUCache({ ...expiry, maxSize: max, sizeCalculation: () => 1 });
}
