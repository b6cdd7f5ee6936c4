// libpq's grammar. `URL` and pg's parser differ from it: over an empty host, a + in a parameter, a # in a password.
const URI = /^postgres(?:ql)?:\/\/(?:([^/:]*?)(?::([^/]*?))?@)?([^/?@]*)(?:\/([^?]*))?(?:\?(.*))?$/s;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d*))?$/;
const KEYWORD_AND_VALUE = /(\w+)\s*=\s*(?:'((?:\\.|[^\\'])*)'|(?!')((?:\\.|[^\\\s])*))\s*/gsy;

export type Keywords = Record<string, string | undefined>;

/** A PostgreSQL URL, or `keyword=value` pairs, as libpq's keywords. An error never quotes the text. */
export function parseConnectionString(text: string): Keywords {
  const pairs = /^\w+\s*=/.test(text) ? keywordPairs(text) : uriPairs(text);
  if (pairs.some(([, value]) => value.includes('\0'))) throw malformed();
  return Object.fromEntries(pairs.map(withCurrentName).filter(([, value]) => value !== ''));
}

function keywordPairs(text: string): string[][] {
  const matches = [...text.matchAll(KEYWORD_AND_VALUE)];
  if (matches.map(([whole]) => whole).join('') !== text) throw malformed();
  return matches.map((match) => [match[1], (match.at(2) ?? match[3]).replace(/\\(.)/gs, '$1')]);
}

function uriPairs(text: string): string[][] {
  const [whole, user = '', password = '', authority = '', dbname = '', query = ''] = URI.exec(text) ?? [];
  if (authority.includes(',')) return [['host', ',']];
  const [address, ipv6 = '', name = '', port = ''] = HOST_AND_PORT.exec(authority) ?? [];
  if (whole === undefined || address === undefined) throw malformed();
  const parameters = query
    .split('&')
    .filter(Boolean)
    .map((pair) => pair.split('='));
  if (parameters.some((pair) => pair.length !== 2)) throw malformed();
  return [...Object.entries({ user, password, host: ipv6 || name, port, dbname }), ...parameters].map(
    (pair) => pair.map(decode),
  );
}

function withCurrentName([keyword, value]: string[]): [string, string] {
  if (keyword === 'ssl' && value === 'true') return ['sslmode', 'require'];
  if (keyword === 'requiressl') return ['sslmode', value.startsWith('1') ? 'require' : 'prefer'];
  return [keyword, value];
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
