import { type Command, Option } from 'commander';
import { duration } from '../config/value-parsers';
import { argument } from './arguments';
import { AdminClient, type Client, connect, QueueTiAuth, type TokenRefresher } from './client';
import { badInput } from './failure';
import { type OutputOptions, remark } from './output';

export interface ConnectionOptions extends OutputOptions {
  readonly url?: string;
  readonly adminUrl?: string;
  readonly address?: string;
  readonly tls?: boolean;
  readonly token?: string;
  readonly username?: string;
  readonly password?: string;
  readonly timeout: number;
}

/** Adds the options that say which broker to call, and as whom. */
export function withConnection(command: Command, { grpc = false, timeoutSeconds = 30 } = {}): Command {
  command.optionsGroup('Connection:');
  const add = (flags: string, description: string, variable: string): Command =>
    command.addOption(new Option(flags, description).env(variable));
  if (grpc) {
    add(
      '--address <host:port>',
      'gRPC addresses, comma-separated (default: localhost:50051)',
      'QUEUETI_ADDRESS',
    );
    command.option('--tls', 'use TLS for gRPC; an https --url implies it');
  }
  add(
    '--url <url>',
    `REST address${grpc ? ', for logging in' : ''} (default: http://localhost:8080)`,
    'QUEUETI_URL',
  );
  command.option('--admin-url <url>', 'the same as --url');
  add('--token <token>', 'a token, which beats a login', 'QUEUETI_TOKEN');
  add('--username <name>', 'log in as this user', 'QUEUETI_USERNAME');
  add('--password <password>', "the user's password", 'QUEUETI_PASSWORD');
  return command.addOption(
    new Option('--timeout <duration>', 'how long to wait for each call')
      .argParser(argument(duration('1ms', '5m')))
      .default(timeoutSeconds * 1000, `${timeoutSeconds}s`),
  );
}

export async function openAdmin(options: ConnectionOptions): Promise<AdminClient> {
  return new AdminClient(restUrl(options).href, {
    ...(await credentials(options)),
    timeoutMs: options.timeout,
  });
}

export async function openClient(
  options: ConnectionOptions,
  onError = (error: Error): void => remark(error.message),
): Promise<Client> {
  const url = restUrl(options);
  if (options.address?.includes('://')) throw badInput('--address takes host:port; a URL goes in --url');
  return connect(options.address || `${url.hostname}:50051`, {
    ...(await credentials(options)),
    insecure: !options.tls && url.protocol !== 'https:',
    requestTimeoutMs: options.timeout,
    retryTimeoutMs: options.timeout,
    onError,
  });
}

/** Either address is by default on the host of the other, so a password goes to no other machine. */
function restUrl({ adminUrl, url, address, tls }: ConnectionOptions): URL {
  const host = address?.split(',')[0].trim().replace(/:\d+$/, '') || 'localhost';
  const parsed = URL.parse(adminUrl || url || `${tls ? 'https' : 'http'}://${host}:8080`);
  if (!parsed || !/^https?:$/.test(parsed.protocol) || parsed.username || parsed.search || parsed.hash) {
    throw badInput(
      adminUrl || url ? '--url must look like http://localhost:8080' : '--address must be host:port',
    );
  }
  return parsed;
}

async function credentials(
  options: ConnectionOptions,
): Promise<{ token?: string; tokenRefresher?: TokenRefresher }> {
  const { token, username, timeout: timeoutMs } = options;
  if (token) return { token };
  if (!username) return {};
  const password = options.password || process.env.SEEDER_PASSWORD;
  if (!password) throw badInput('--username needs --password, or QUEUETI_PASSWORD');
  const auth = await QueueTiAuth.login(restUrl(options).href, username, password, { timeoutMs });
  return { token: auth.token ?? undefined, tokenRefresher: auth.refresh };
}
