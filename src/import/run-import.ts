import 'reflect-metadata';
import type { INestApplicationContext } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DataSource } from 'typeorm';
import type { Settings } from '../config/settings';
import { normalizeGroupName } from '../consumer-groups/group-names';
import { openDatabase } from '../database/open-database';
import { CatalogImporter } from './catalog-importer';
import { ImportProgress } from './import-progress.entity';
import { ImportModule } from './import.module';
import { MessageImporter } from './message-importer';
import { countSource, notesOn, requireUsableNames } from './review';
import { Source } from './source';
import { addTallies, messagesIn, type Tally } from './tally';

export interface ImportOptions {
  readonly from: string;
  readonly schema?: string;
  readonly label: string;
  readonly batchSize: number;
  readonly dryRun?: boolean;
  readonly onProgress: (copied: number, total: number) => void;
}

export interface ImportResult {
  readonly source: Tally;
  /** Of all runs so far. Absent after a dry run, which does not open the broker's database. */
  readonly imported?: Tally;
  readonly notes: string[];
}

export async function runImport(settings: Settings, options: ImportOptions): Promise<ImportResult> {
  const { label, batchSize, onProgress } = options;
  const source = await Source.open(options.from, options.schema);
  try {
    const [catalog, topics] = [await source.catalog(), await source.topics()];
    requireUsableNames(catalog, topics, settings.limits.nameLength);
    const found = { source: countSource(catalog, topics), notes: [...notesOn(catalog, topics)] };
    if (options.dryRun) return found;

    return await withTarget(settings, async (target) => {
      await target.get(CatalogImporter).run(label, catalog, topics, (note) => found.notes.push(note));
      let copied = messagesIn(await importedSoFar(target, label));
      const onBatch = (batch: Tally): void =>
        onProgress((copied += messagesIn(batch)), messagesIn(found.source));
      for (const { topic } of topics) {
        const registered = catalog.groups.filter((group) => group.topic === topic);
        const groups = new Set(registered.map((group) => normalizeGroupName(group.consumer_group)));
        await target.get(MessageImporter).run(source, { label, topic, groups, batchSize, onBatch });
      }
      return { ...found, imported: await importedSoFar(target, label) };
    });
  } finally {
    await source.close();
  }
}

async function withTarget<Result>(
  settings: Settings,
  work: (target: INestApplicationContext) => Promise<Result>,
): Promise<Result> {
  const database = await openDatabase(settings);
  let target: INestApplicationContext | undefined;
  try {
    target = await NestFactory.createApplicationContext(ImportModule.of(database.settings), {
      abortOnError: false,
    });
    return await work(target);
  } finally {
    await target?.close();
    await database.close();
  }
}

async function importedSoFar(target: INestApplicationContext, label: string): Promise<Tally> {
  const parts = await target.get(DataSource).manager.findBy(ImportProgress, { label });
  return parts.reduce<Tally>((sum, { tally }) => addTallies(sum, tally), {});
}
