/** The `redis.*` settings that a Redis URL spells out. An error never quotes the text. */
export function splitRedisUrl(text: string): Map<string, string> {
  const url = URL.parse(text.trim());
  if (!url?.hostname || !/^rediss?:$/.test(url.protocol) || !/^\/?\d*$/.test(url.pathname)) throw malformed();
  if (url.search || url.hash) throw malformed();
  const parts = {
    'redis.host': url.hostname.replace(/^\[|\]$/g, ''),
    'redis.port': url.port,
    'redis.username': url.username,
    'redis.password': url.password,
    'redis.database': url.pathname.slice(1),
    'redis.tls_enabled': url.protocol === 'rediss:' ? 'true' : '',
  };
  try {
    return new Map(
      Object.entries(parts).flatMap(([name, part]) => (part ? [[name, decodeURIComponent(part)]] : [])),
    );
  } catch {
    throw malformed();
  }
}

function malformed(): Error {
  return new Error(
    'must look like redis://user:password@host:6379/0 or rediss://..., special characters percent-encoded',
  );
}
