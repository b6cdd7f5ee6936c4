import { Logger } from '@nestjs/common';
import { loadSettings } from '../config/load-settings';
import type { Settings } from '../config/settings';
import { messageOf } from '../observability/message-of';
import { remark } from './output';

/** The server's settings, for a command that opens its database. Logs stay off standard output. */
export function localSettings(): Settings {
  const report = (problem: unknown): void => remark(messageOf(problem));
  Logger.overrideLogger({ log: () => undefined, warn: report, error: report });
  // A command listens nowhere, so the rules for listening beyond loopback are not for it.
  const { settings, warnings } = loadSettings({ ...process.env, QUEUETI_SERVER_HOST: 'localhost' });
  // A misspelt db.* key would send the command to another database.
  for (const warning of warnings) remark(warning);
  return settings;
}

export function databaseNameOf({ db, dataDir }: Settings): string {
  return db.embedded ? `the embedded database in ${dataDir}` : `database ${db.name} at ${db.host}:${db.port}`;
}
