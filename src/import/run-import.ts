import 'reflect-metadata';
import type { INestApplicationContext } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DataSource } from 'typeorm';
import type { Settings } from '../config/settings';
import { normalizeGroupName } from '../consumer-groups/group-names';
import { openDatabase } from '../database/open-database';
import { topicPolicy } from '../topics/topic-policy';
import type { Topic } from '../topics/topic.entity';
import { TopicsService } from '../topics/topics.service';
import { CatalogImporter } from './catalog-importer';
import { fingerprintOf } from './fingerprint';
import { ImportProgress } from './import-progress.entity';
import { ImportModule } from './import.module';
import { MessageImporter } from './message-importer';
import { countSource, notesOn, notesOnMessages, requireUsableNames } from './review';
import { Source } from './source';
import type { Catalog } from './source.types';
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
  /** The source's users, grants, configs, schemas or groups are not those that the first run copied. */
  readonly catalogChanged?: boolean;
  readonly notes: string[];
}

export async function runImport(settings: Settings, options: ImportOptions): Promise<ImportResult> {
  const { label, batchSize, onProgress } = options;
  const source = await Source.open(options.from, options.schema);
  try {
    const [catalog, topics] = [await source.catalog(), await source.topics()];
    requireUsableNames(catalog, topics, settings.limits.nameLength);
    const found = { source: countSource(catalog, topics), notes: [...notesOn(catalog, topics)] };
    const noteMessages = (settingsOf: (topic: string) => Partial<Topic> | undefined): void => {
      const attemptsOf = (name: string): number =>
        topicPolicy({ name, maxAttempts: null, ...settingsOf(name) } as Topic, settings.queue).maxAttempts;
      found.notes.push(...notesOnMessages(catalog, topics, attemptsOf));
    };
    if (options.dryRun) {
      const limits = catalog.configs.filter(({ max_retries }) => (max_retries ?? -1) >= 0);
      const byTopic = new Map(limits.map(({ topic, max_retries }) => [topic, { maxAttempts: max_retries }]));
      noteMessages((name) => byTopic.get(name));
      return found;
    }

    return await withTarget(settings, async (target) => {
      await target.get(CatalogImporter).run(label, catalog, topics, (note) => found.notes.push(note));
      const catalogChanged = await hasCatalogChanged(target, label, catalog);
      const stored = new Map((await target.get(TopicsService).list()).map((topic) => [topic.name, topic]));
      noteMessages((name) => stored.get(name));
      let copied = messagesIn(await importedSoFar(target, label));
      const onBatch = (batch: Tally): void =>
        onProgress((copied += messagesIn(batch)), messagesIn(found.source));
      for (const { topic } of topics) {
        const registered = catalog.groups.filter((group) => group.topic === topic);
        const groups = new Set(registered.map((group) => normalizeGroupName(group.consumer_group)));
        const overwritten = await target
          .get(MessageImporter)
          .run(source, { label, topic, groups, batchSize, onBatch });
        if (overwritten > 0) {
          found.notes.push(
            `${topic}: ${overwritten} key(s) were overwritten since the last run. The new values follow the old.`,
          );
        }
      }
      return { ...found, imported: await importedSoFar(target, label), catalogChanged };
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

async function hasCatalogChanged(
  target: INestApplicationContext,
  label: string,
  catalog: Catalog,
): Promise<boolean> {
  const progress = target.get(DataSource).getRepository(ImportProgress);
  const [place, fingerprint] = [{ label, part: 'catalog fingerprint' }, fingerprintOf(catalog)];
  await progress
    .createQueryBuilder()
    .insert()
    .values({ ...place, position: [fingerprint] })
    .orIgnore()
    .execute();
  return (await progress.findOneByOrFail(place)).position?.[0] !== fingerprint;
}

async function importedSoFar(target: INestApplicationContext, label: string): Promise<Tally> {
  const parts = await target.get(DataSource).manager.findBy(ImportProgress, { label });
  return parts.reduce<Tally>((sum, { tally }) => addTallies(sum, tally), {});
}
