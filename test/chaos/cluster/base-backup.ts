import { copyFile, mkdir, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Client } from 'pg';

/** The standby streams the log itself, and the rest belongs to the running server. */
const LEFT_OUT = /^(postmaster\.(pid|opts)|pg_internal\.init|[\dA-F]{24}.*)$/;

/** Copies a running server's folder as a standby. The packaged PostgreSQL has no pg_basebackup. */
export async function copyAsStandby(session: Client, from: string, to: string): Promise<void> {
  await session.query(`SELECT pg_backup_start('standby', true)`);
  await copyFolder(join(from, 'postgres'), join(to, 'postgres'));
  const { rows } = await session.query<{ labelfile: string }>('SELECT labelfile FROM pg_backup_stop(false)');
  await writeFile(join(to, 'postgres/backup_label'), rows[0].labelfile);
  await writeFile(join(to, 'postgres/standby.signal'), '');
  await copyFile(join(from, 'postgres.password'), join(to, 'postgres.password'));
}

async function copyFolder(from: string, to: string): Promise<void> {
  await mkdir(to, { recursive: true, mode: 0o700 });
  const entries = await readdir(from, { withFileTypes: true });
  const copies = entries
    .filter(({ name }) => !LEFT_OUT.test(name))
    .map((entry) =>
      (entry.isDirectory() ? copyFolder : copyFile)(join(from, entry.name), join(to, entry.name)),
    );
  await Promise.all(copies.map((copy) => copy.catch(ignoreVanished)));
}

/** Replaying the log makes up for a file that the server removed meanwhile. */
function ignoreVanished(error: unknown): void {
  if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
}
