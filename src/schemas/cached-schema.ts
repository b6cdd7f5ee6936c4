import type { CacheOptions } from '../cluster/cache';
import type { TopicSchema } from './topic-schema.entity';
import type { SchemaFormat } from './validation/schema-source';

export type CachedSchema = Omit<TopicSchema, 'createdAt'>;

/** The entry in Redis: queue-ti's keys, and two of ours. */
interface SharedSchema {
  Topic: string;
  SchemaJSON: string;
  Version: number;
  UpdatedAt: string;
  Format?: SchemaFormat;
  Lenient?: boolean;
}

export const SHARED_SCHEMA_CACHE: CacheOptions<CachedSchema>['shared'] = {
  keyPrefix: 'cache:schema:',
  toJson: (schema): SharedSchema => ({
    Topic: schema.topic,
    SchemaJSON: schema.schemaJson,
    Version: schema.version,
    UpdatedAt: schema.updatedAt.toISOString(),
    Format: schema.format,
    Lenient: schema.lenient,
  }),
  fromJson: (json) => {
    const entry = json as SharedSchema;
    return {
      topic: entry.Topic,
      schemaJson: entry.SchemaJSON,
      version: entry.Version,
      updatedAt: new Date(entry.UpdatedAt),
      format: entry.Format ?? 'avro',
      lenient: entry.Lenient ?? true,
    };
  },
};
