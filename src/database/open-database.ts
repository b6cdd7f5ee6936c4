import { Logger } from '@nestjs/common';
import type { Settings } from '../config/settings';
import { superviseEmbeddedPostgres } from './embedded/supervisor';
import { migrate } from './migrate';

export interface OpenDatabase {
  /** The given settings, with `db` pointing at the embedded server if that is in use. */
  readonly settings: Settings;
  readonly appliedMigrations: readonly string[];
  close(): Promise<void>;
}

/** Starts the embedded server if no other is named, and migrates. */
export async function openDatabase(given: Settings): Promise<OpenDatabase> {
  const logger = new Logger('Database');
  const embedded = given.db.embedded
    ? await superviseEmbeddedPostgres({ directory: given.dataDir, binaries: given.postgresBinDir })
    : undefined;
  const close = async (): Promise<void> => embedded?.stop();
  if (embedded) logger.log(`No db.* setting is given, so an embedded PostgreSQL runs in ${given.dataDir}`);
  const db = embedded ? { ...given.db, ...embedded.address, sslmode: 'disable' as const } : given.db;
  try {
    const appliedMigrations = await migrate(db);
    if (appliedMigrations.length > 0) logger.log(`Applied ${appliedMigrations.join(', ')}`);
    // eslint-disable-next-line @typescript-eslint/no-misused-spread -- settings are plain data
    return { settings: { ...given, db }, appliedMigrations, close };
  } catch (error) {
    await close();
    throw error;
  }
}
