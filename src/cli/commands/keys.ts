import { Command } from 'commander';
import type { ApiKeyListDto, NewApiKeyDto } from '../../api/rest/api-keys.dto';
import type { UserListDto } from '../../api/rest/users.dto';
import { nonEmpty } from '../arguments';
import type { AdminClient } from '../client';
import { type ConnectionOptions, openAdmin, withConnection } from '../connection';
import { EXIT, Failure } from '../failure';
import { printResult, remark, table } from '../output';

const HEADER = ['ID', 'NAME', 'CREATED', 'EXPIRES', 'LAST USED'];

interface CreateOptions extends ConnectionOptions {
  readonly name: string;
  readonly expires?: string;
}

export function keysCommand(): Command {
  const ofUser = (name: string, description: string): Command =>
    new Command(name).description(description).argument('<username>', 'whose grants the key has', nonEmpty);
  const create = ofUser('create', 'make a key, and print it this once')
    .requiredOption('--name <name>', 'what uses the key', nonEmpty)
    .option('--expires <time>', 'such as 2030-01-01T00:00:00Z (default: never)', nonEmpty);
  const list = ofUser('list', "list a user's keys with their last use");
  const revoke = ofUser('revoke', 'revoke a key, and end its streams').argument(
    '<id>',
    'from the list',
    nonEmpty,
  );
  return new Command('keys')
    .description('create, list and revoke API keys')
    .addCommand(withConnection(create).action(createKey))
    .addCommand(withConnection(list).action(listKeys))
    .addCommand(withConnection(revoke).action(revokeKey));
}

async function keysPathOf(admin: AdminClient, username: string): Promise<string> {
  const { items } = await admin.request<UserListDto>('GET', '/api/users');
  const user = items.find((each) => each.username === username);
  if (!user) throw new Failure(EXIT.failed, `there is no user "${username}"`);
  return `/api/users/${user.id}/api-keys`;
}

async function createKey(username: string, options: CreateOptions): Promise<void> {
  const admin = await openAdmin(options);
  const body = { name: options.name, expires_at: options.expires };
  const created = await admin.request<NewApiKeyDto>('POST', await keysPathOf(admin, username), body);
  printResult(options, created, () => created.key);
  if (!options.json) remark(`Made the key ${created.id}. It cannot be shown again.`);
}

async function listKeys(username: string, options: ConnectionOptions): Promise<void> {
  const admin = await openAdmin(options);
  const list = await admin.request<ApiKeyListDto>('GET', await keysPathOf(admin, username));
  const rows = list.items.map((key) => [
    key.id,
    key.name,
    key.created_at,
    key.expires_at ?? 'never',
    key.last_used_at ?? 'never',
  ]);
  printResult(options, list, () => (rows.length > 0 ? table(HEADER, rows) : 'No keys'));
}

async function revokeKey(username: string, id: string, options: ConnectionOptions): Promise<void> {
  const admin = await openAdmin(options);
  await admin.request('DELETE', `${await keysPathOf(admin, username)}/${encodeURIComponent(id)}`);
  printResult(options, { revoked: id }, () => 'Revoked the key');
}
