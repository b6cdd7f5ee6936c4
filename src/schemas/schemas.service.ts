import { Injectable } from '@nestjs/common';
import { DataSource } from 'typeorm';
import { queryRecorded, recordChange } from '../audit/recording';
import type { Cache } from '../cluster/cache';
import { Caches } from '../cluster/caches';
import { Settings } from '../config/settings';
import { Database } from '../database/database';
import { BrokerError } from '../broker-error';
import { requireName, requireStorableText } from '../database/require-name';
import { type CachedSchema, SHARED_SCHEMA_CACHE } from './cached-schema';
import { TopicSchema } from './topic-schema.entity';
import type { SchemaFormat, SchemaSource } from './validation/schema-source';
import { ValidationPool } from './validation/validation-pool';

export interface DraftSchema {
  readonly schemaJson: string;
  readonly lenient?: boolean;
}

const SCHEMA_BYTES_MAX = 256 * 1024;
/** Drafts and trials share one lane, so that together they hold one thread. No topic has this name. */
const TRIAL_LANE = '';

const UPSERT = `
  INSERT INTO queueti.topic_schemas AS s (topic, schema_json, format, lenient) VALUES ($1, $2, $3, $4)
  ON CONFLICT (topic) DO UPDATE
    SET schema_json = $2, format = $3, lenient = $4, version = s.version + 1, updated_at = now()
  RETURNING topic, schema_json AS "schemaJson", format, lenient, version,
            created_at AS "createdAt", updated_at AS "updatedAt"`;

@Injectable()
export class SchemasService {
  private readonly cache: Cache<CachedSchema>;

  constructor(
    private readonly dataSource: DataSource,
    private readonly database: Database,
    private readonly pool: ValidationPool,
    private readonly settings: Settings,
    caches: Caches,
  ) {
    this.cache = caches.create<CachedSchema>({
      channel: 'queue_ti_schema_changed',
      load: (topic) => this.find(topic),
      shared: SHARED_SCHEMA_CACHE,
    });
  }

  /** True when the topic is known to have no schema, so that a publish can skip `check`. */
  isKnownSchemaless(topic: string): boolean {
    return this.cache.peek(topic) === null;
  }

  /** Throws a `schema_violation` BrokerError for the first payload that does not fit. */
  async check(topic: string, payloads: readonly Buffer[]): Promise<void> {
    const schema = await this.cache.get(topic);
    const violation = schema && (await this.violationOf(topic, schema, payloads));
    if (violation) throw new BrokerError('schema_violation', violation);
  }

  /** What a publish of the payload would be told, if anything. */
  async tryPayload(topic: string, payload: Buffer, draft?: DraftSchema): Promise<string | undefined> {
    const schema = draft ? await this.compile(topic, draft) : await this.get(topic);
    return this.violationOf(TRIAL_LANE, schema, [payload]);
  }

  list(): Promise<TopicSchema[]> {
    return this.dataSource.manager.find(TopicSchema, { order: { topic: 'ASC' } });
  }

  async get(topic: string): Promise<TopicSchema> {
    const schema = await this.find(topic);
    if (!schema) throw new BrokerError('not_found', 'schema not found');
    return schema;
  }

  async put(topic: string, draft: DraftSchema): Promise<TopicSchema> {
    requireName('topic', topic, this.settings.limits.nameLength);
    const { schemaJson, format, lenient } = await this.compile(topic, draft);
    const [schema] = await queryRecorded<TopicSchema>(
      this.database,
      UPSERT,
      [topic, schemaJson, format, lenient],
      ([{ version }]) => ({ topic, details: { version, format, lenient } }),
    );
    await this.cache.invalidate(topic);
    return schema;
  }

  async remove(topic: string): Promise<void> {
    await this.dataSource.transaction(async (manager) => {
      if ((await manager.delete(TopicSchema, { topic })).affected) await recordChange(manager, { topic });
    });
    await this.cache.invalidate(topic);
  }

  private find(topic: string): Promise<TopicSchema | null> {
    return this.dataSource.manager.findOneBy(TopicSchema, { topic });
  }

  private async compile(topic: string, draft: DraftSchema): Promise<SchemaSource & { format: SchemaFormat }> {
    const { schemaJson } = draft;
    if (Buffer.byteLength(schemaJson) > SCHEMA_BYTES_MAX) {
      throw new BrokerError('too_large', `the schema is larger than ${SCHEMA_BYTES_MAX} bytes`);
    }
    requireStorableText('the schema', schemaJson);
    // A seed file is applied again and again, and must not turn an imported schema strict.
    const stored = await this.find(topic);
    if (stored?.schemaJson === schemaJson && stored.lenient && draft.lenient !== false) return stored;

    const lenient = draft.lenient ?? false;
    const verdict = await this.pool.judge(TRIAL_LANE, { schemaJson, lenient }, []);
    if (verdict.outcome === 'too-costly')
      throw new BrokerError('invalid', 'the schema is too complex to compile');
    if (verdict.outcome !== 'valid') throw new BrokerError('invalid', verdict.problem);
    return { schemaJson, format: verdict.format, lenient: lenient && verdict.format === 'avro' };
  }

  private async violationOf(
    lane: string,
    { schemaJson, format, lenient }: SchemaSource,
    payloads: readonly Buffer[],
  ): Promise<string | undefined> {
    const verdict = await this.pool.judge(lane, { schemaJson, format, lenient }, payloads);
    switch (verdict.outcome) {
      case 'valid':
        return undefined;
      case 'bad-payload': {
        const place = payloads.length > 1 ? ` (message at index ${verdict.index})` : '';
        return `payload does not match topic schema: ${verdict.problem}${place}`;
      }
      case 'too-costly':
        return 'payload takes too long to check against the topic schema';
      case 'bad-schema':
        throw new BrokerError('precondition', `the topic's schema cannot be used: ${verdict.problem}`);
    }
  }
}
