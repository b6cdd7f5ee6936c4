import { isIPv4 } from 'node:net';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { messageOf } from '../observability/message-of';
import type { Keywords } from './connection-string';
import { StartupError } from './startup-error';
import {
  SETTING_KEYS,
  type SettingKey,
  type SettingName,
  type SettingValue,
  variableOf,
} from './setting-keys';
import { type Environment, type GivenSettings, readGivenSettings } from './setting-sources';
import type { Settings } from './settings';
import { completeDatabaseUrl } from './url-settings';

export interface LoadedSettings {
  readonly settings: Settings;
  /** To be logged once there is a logger. */
  readonly warnings: readonly string[];
}

/** These tune the pool of any database, the embedded one too. */
const POOL_KEYS = ['db.pool_size', 'db.connect_timeout', 'db.query_timeout'];

const CREDENTIAL_KEYS = ['auth.username', 'auth.password', 'auth.jwt_secret'] as const;

/** `directory` is where `.env` and `config.yaml` are looked for; null reads neither. */
export function loadSettings(
  env: Environment = process.env,
  directory: string | null = process.cwd(),
): LoadedSettings {
  const warnings: string[] = [];
  const warn = (warning: string): void => void warnings.push(warning);
  const given = readGivenSettings(env, directory, warn);
  const settings = assemble(given, completeDatabaseUrl(given, env, warn), env);
  checkTogether(settings);
  const authChosen = parseSetting(given, 'auth.enabled');
  if (authChosen === undefined && !settings.auth.enabled) refuseBlankCredentials(env);
  checkAuth(settings, authChosen);
  return { settings, warnings: [...warnings, ...doubtsAbout(settings)] };
}

function parseSetting<Name extends SettingName>(given: GivenSettings, name: Name): SettingValue<Name> {
  const key: SettingKey = SETTING_KEYS[name];
  const { text, source } = given.get(name) ?? { text: key.default, source: 'the default' };
  try {
    return key.parse(text) as SettingValue<Name>;
  } catch (error) {
    const found = key.secret ? '' : `, not ${JSON.stringify(text)}`;
    throw new StartupError(`${name} (${source}) ${messageOf(error)}${found}`);
  }
}

function assemble(given: GivenSettings, keywords: Keywords, env: Environment): Settings {
  const get = <Name extends SettingName>(name: Name): SettingValue<Name> => parseSetting(given, name);
  const embedded = ![...given.keys()].some((name) => name.startsWith('db.') && !POOL_KEYS.includes(name));
  // Either of the two, set alone, is the number of attempts.
  const dlqThreshold = get('queue.dlq_threshold');
  const maxRetries = Math.max(
    get('queue.max_retries'),
    given.has('queue.max_retries') ? 0 : (dlqThreshold ?? 0),
  );
  const authEnabled = get('auth.enabled') ?? CREDENTIAL_KEYS.some((name) => get(name) !== '');
  return {
    server: {
      host: get('server.host') || (authEnabled ? '::' : '127.0.0.1'),
      port: get('server.port'),
      httpPort: get('server.http_port'),
      queenPort: get('server.queen_port'),
      allowedHosts: get('server.allowed_hosts'),
      corsOrigins: get('server.cors_origins'),
      trustedProxies: get('server.trusted_proxies').filter((range) => range !== 'none'),
      tlsCertFile: get('server.tls_cert_file'),
      tlsKeyFile: get('server.tls_key_file'),
      basePath: get('server.base_path'),
      keepAliveMs: get('server.keep_alive_timeout'),
      shutdownDelayMs: get('server.shutdown_delay'),
      shutdownGraceMs: get('server.shutdown_grace'),
    },
    db: {
      embedded,
      host: get('db.host'),
      port: get('db.port'),
      user: get('db.user'),
      password: get('db.password'),
      name: get('db.name'),
      sslmode: get('db.sslmode'),
      sslRootCert: get('db.ssl_root_cert'),
      keywords,
      listenUrl: get('db.listen_url'),
      poolSize: get('db.pool_size'),
      connectTimeoutMs: get('db.connect_timeout'),
      queryTimeoutMs: get('db.query_timeout'),
    },
    redis: {
      host: get('redis.host'),
      port: get('redis.port'),
      username: get('redis.username'),
      password: get('redis.password'),
      database: get('redis.database'),
      tlsEnabled: get('redis.tls_enabled'),
    },
    queue: {
      visibilityTimeoutMs: get('queue.visibility_timeout'),
      maxRetries,
      dlqThreshold: dlqThreshold ?? maxRetries,
      messageTtlMs: get('queue.message_ttl'),
      requireTopicRegistration: get('queue.require_topic_registration'),
      autoRegisterGroups: get('queue.auto_register_groups'),
      deleteReaperSchedule: get('queue.delete_reaper_schedule'),
      dedupeWindowMs: get('queue.dedupe_window'),
      retryDelayMs: get('queue.retry_delay'),
      retryDelayMaxMs: Math.max(get('queue.retry_delay'), get('queue.retry_delay_max')),
      pollIntervalMs: get('queue.poll_interval'),
      reapIntervalMs: get('queue.reap_interval'),
      promoteIntervalMs: get('queue.promote_interval'),
      traceRetentionMs: get('queue.trace_retention'),
    },
    queen: {
      replies: get('queen.replies'),
      defaultSubscriptionMode: get('queen.default_subscription_mode'),
    },
    auth: {
      enabled: authEnabled,
      username: get('auth.username'),
      password: get('auth.password'),
      jwtSecret: get('auth.jwt_secret'),
      tokenLifetimeMs: get('auth.token_lifetime'),
      loginLimit: get('auth.login_limit'),
      loginWindowMs: get('auth.login_window'),
      openMetrics: get('auth.open_metrics'),
    },
    audit: { retentionMs: get('audit.retention') },
    encryption: { key: get('encryption.key'), previousKeys: get('encryption.previous_keys') },
    limits: {
      payloadBytes: get('limits.payload_bytes'),
      httpBodyBytes: get('limits.http_body_bytes'),
      publishMessages: get('limits.publish_messages'),
      dequeueMessages: get('limits.dequeue_messages'),
      popMessages: get('limits.pop_messages'),
      nameLength: get('limits.name_length'),
      metadataBytes: get('limits.metadata_bytes'),
      resultBytes: get('limits.result_bytes'),
      jsonDepth: get('limits.json_depth'),
      requestValues: get('limits.request_values'),
      waitingConsumers: get('limits.waiting_consumers'),
      openStreams: get('limits.open_streams'),
      traces: get('limits.traces'),
      scheduledMessages: get('limits.scheduled_messages'),
      kvKeys: get('limits.kv_keys'),
      kvValueBytes: get('limits.kv_value_bytes'),
      schedules: get('limits.schedules'),
      pendingPublishBytes: get('limits.pending_publish_bytes'),
      pendingReplyBytes: get('limits.pending_reply_bytes'),
      replyTimeoutMs: get('limits.reply_timeout'),
      requestBodyTimeoutMs: get('limits.request_body_timeout'),
    },
    dataDir: resolve(get('data_dir').replace(/^~(?=\/|$)/, homedir) || join(userDataFolder(env), 'queueti')),
    postgresBinDir: get('postgres_bin_dir') && resolve(get('postgres_bin_dir')),
    logLevel: get('log_level'),
  };
}

function userDataFolder(env: Environment): string {
  if (process.platform === 'darwin') return join(homedir(), 'Library', 'Application Support');
  return env.XDG_DATA_HOME || env.LOCALAPPDATA || join(homedir(), '.local', 'share');
}

function isOpenToOthers({ server: { host }, auth }: Pick<Settings, 'server' | 'auth'>): boolean {
  const isLoopback = host === 'localhost' || host === '::1' || (isIPv4(host) && host.startsWith('127.'));
  return !auth.enabled && !isLoopback;
}

/** A secret that did not arrive must not leave auth off. Files may have blanks, as `.env.example` does. */
function refuseBlankCredentials(env: Environment): void {
  for (const [variable, text] of Object.entries(env)) {
    const name = CREDENTIAL_KEYS.find((each) => variableOf(each) === variable.toUpperCase());
    if (!name || text === undefined) continue;
    throw new StartupError(
      `${name} (${variable} in the environment) is empty. Give it a value, remove it, ` +
        'or set auth.enabled to false (QUEUETI_AUTH_ENABLED=false) to run without auth',
    );
  }
}

/** `chosen` is `auth.enabled` as it was written, if it was. */
function checkAuth(settings: Settings, chosen: boolean | undefined): void {
  if (chosen && !settings.auth.jwtSecret) {
    throw new StartupError('auth.jwt_secret must be set when auth.enabled is true');
  }
  if (chosen === undefined && isOpenToOthers(settings)) {
    throw new StartupError(
      `server.host is ${settings.server.host}, so anyone who can connect could read and delete messages. ` +
        'Either set auth.username and auth.password (QUEUETI_AUTH_USERNAME, QUEUETI_AUTH_PASSWORD), ' +
        'or set auth.enabled to false (QUEUETI_AUTH_ENABLED=false) to run without auth',
    );
  }
}

function checkTogether({ server }: Settings): void {
  if (!server.tlsCertFile !== !server.tlsKeyFile) {
    throw new StartupError('server.tls_cert_file and server.tls_key_file must be set together');
  }
  if (server.port !== 0 && [server.httpPort, server.queenPort].includes(server.port)) {
    throw new StartupError('server.port must differ from server.http_port and server.queen_port');
  }
}

function* doubtsAbout({ server, auth, queue }: Settings): Generator<string> {
  if (isOpenToOthers({ server, auth })) {
    yield 'Listening beyond loopback with auth.enabled off: anyone who can connect can read and delete messages';
  }
  if (queue.maxRetries > 0 && queue.dlqThreshold > queue.maxRetries) {
    yield 'queue.dlq_threshold is above queue.max_retries, so messages run out of attempts before they reach it';
  }
}
