import type { Keywords } from './connection-string';

interface Parameter {
  /** Where psql looks for it when the URL leaves it out. */
  readonly variable?: string;
  /** The values that the broker can honour, if not all. */
  readonly honours?: RegExp;
  readonly advice?: string;
  /** It tunes something that Node does not offer, and is passed over with a warning. */
  readonly ignored?: true;
}

const NOTHING = /^$/;
const TLS_VERSION = /^TLSv1(\.[123])?$/;
const ONE_HOST = 'give one name or address that follows the primary';
const METHOD = '(password|md5|scram-sha-256|none|gss|sspi|oauth)';

/** libpq's connection parameters. */
const PARAMETERS = new Map<string, Parameter>(
  Object.entries({
    host: { variable: 'PGHOST', honours: /^[^,@][^,]*$/, advice: ONE_HOST },
    hostaddr: { variable: 'PGHOSTADDR', honours: /^[\da-f.:]+$/i, advice: ONE_HOST },
    port: { variable: 'PGPORT', honours: /^\d{1,5}$/ },
    dbname: { variable: 'PGDATABASE' },
    user: { variable: 'PGUSER' },
    password: { variable: 'PGPASSWORD' },
    passfile: { honours: NOTHING, advice: 'name the file in PGPASSFILE' },
    service: { variable: 'PGSERVICE', honours: NOTHING, advice: 'spell out what the service stands for' },
    options: { variable: 'PGOPTIONS' },
    application_name: { variable: 'PGAPPNAME' },
    fallback_application_name: {},
    client_encoding: { honours: /^(utf-?8|unicode|auto)$/i },
    replication: { honours: /^(false|off|no|0)$/ },
    target_session_attrs: { variable: 'PGTARGETSESSIONATTRS', honours: /^(any|read-write|primary)$/ },
    load_balance_hosts: { honours: /^disable$/, advice: ONE_HOST },
    connect_timeout: { variable: 'PGCONNECT_TIMEOUT', honours: /^\d+$/ },
    keepalives: { honours: /^\d+$/ },
    keepalives_idle: { honours: /^\d+$/ },
    keepalives_interval: { ignored: true },
    keepalives_count: { ignored: true },
    tcp_user_timeout: { ignored: true },
    min_protocol_version: { variable: 'PGMINPROTOCOLVERSION', honours: /^3\.0$/ },
    max_protocol_version: { honours: /^(3\.[02]|latest)$/ },

    sslmode: { variable: 'PGSSLMODE', honours: /^(disable|allow|prefer|require|verify-ca|verify-full)$/ },
    sslrootcert: { variable: 'PGSSLROOTCERT' },
    sslcert: { variable: 'PGSSLCERT' },
    sslkey: { variable: 'PGSSLKEY' },
    sslpassword: {},
    sslcertmode: { variable: 'PGSSLCERTMODE', honours: /^(allow|disable)$/ },
    sslcrl: { variable: 'PGSSLCRL' },
    sslcrldir: { variable: 'PGSSLCRLDIR', honours: NOTHING, advice: 'name one file in sslcrl' },
    sslsni: { variable: 'PGSSLSNI', honours: /^1$/ },
    sslcompression: { honours: /^0$/ },
    sslnegotiation: { variable: 'PGSSLNEGOTIATION', honours: /^(postgres|direct)$/ },
    ssl_min_protocol_version: { variable: 'PGSSLMINPROTOCOLVERSION', honours: TLS_VERSION },
    ssl_max_protocol_version: { variable: 'PGSSLMAXPROTOCOLVERSION', honours: TLS_VERSION },
    channel_binding: { variable: 'PGCHANNELBINDING', honours: /^(disable|prefer|require)$/ },
    require_auth: { variable: 'PGREQUIREAUTH', honours: new RegExp(`^(!?)${METHOD}(,\\1${METHOD})*$`) },
    requirepeer: { variable: 'PGREQUIREPEER', honours: NOTHING },
    gssencmode: { variable: 'PGGSSENCMODE', honours: /^(disable|prefer)$/ },
  } satisfies Record<string, Parameter>),
);

/** Refuses what the broker cannot honour. A parameter that is dropped might have asked for more security. */
export function checkKeywords(keywords: Keywords): void {
  for (const [name, value = ''] of Object.entries(keywords)) {
    const parameter = PARAMETERS.get(name);
    if (!parameter) throw new Error(`has the parameter ${name}, which the broker does not know`);
    const { honours, advice } = parameter;
    if (honours && !honours.test(value)) {
      throw new Error(`has a ${name} that the broker cannot honour${advice ? `: ${advice}` : ''}`);
    }
  }
}

export function ignoredKeywords(keywords: Keywords): string[] {
  return Object.keys(keywords).filter((name) => PARAMETERS.get(name)?.ignored);
}

export function keywordsFromVariables(env: Readonly<Keywords>): Keywords {
  const pairs = [...PARAMETERS].map(([name, { variable }]) => [name, variable && env[variable]] as const);
  // The forerunner of PGSSLMODE, which outranks it.
  const legacy = env.PGREQUIRESSL?.startsWith('1') ? { sslmode: 'require' } : {};
  return { ...legacy, ...Object.fromEntries(pairs.filter(([, value]) => value)) };
}
