const PARAMETER_KEYS = new Map([
  ['host', 'db.host'],
  ['port', 'db.port'],
  ['user', 'db.user'],
  ['password', 'db.password'],
  ['dbname', 'db.name'],
  ['sslmode', 'db.sslmode'],
  ['sslrootcert', 'db.ssl_root_cert'],
]);

/** The `db.*` settings that a PostgreSQL URL spells out, and the parameters that stand for none. */
export function splitDatabaseUrl(text: string): { values: Map<string, string>; ignored: string[] } {
  const url = URL.parse(text.trim());
  if (!url || !/^postgres(ql)?:$/.test(url.protocol) || url.hash) throw malformed();
  const parts = {
    'db.host': url.hostname.replace(/^\[|\]$/g, ''),
    'db.port': url.port,
    'db.user': url.username,
    'db.password': url.password,
    'db.name': url.pathname.slice(1),
  };
  const values = new Map<string, string>();
  for (const [key, part] of Object.entries(parts)) if (part) values.set(key, decode(part));
  const ignored: string[] = [];
  for (const [parameter, value] of url.searchParams) {
    const key = PARAMETER_KEYS.get(parameter);
    if (key) values.set(key, value);
    else ignored.push(parameter);
  }
  return { values, ignored };
}

export function databaseUrl(text: string): string {
  if (text.trim()) splitDatabaseUrl(text);
  return text.trim();
}

function decode(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw malformed();
  }
}

function malformed(): Error {
  return new Error(
    'must look like postgres://user:password@host:5432/name, special characters percent-encoded',
  );
}
