import { ApiProperty, ApiPropertyOptional, PartialType } from '@nestjs/swagger';
import { IsBoolean, IsNotEmpty, IsOptional, IsString } from 'class-validator';
import type { TopicSchema } from '../../schemas/topic-schema.entity';
import type { SchemaFormat } from '../../schemas/validation/schema-source';
import { restTime } from './rest-time';

const EXAMPLE_SCHEMA = '{"type":"record","name":"Order","fields":[{"name":"id","type":"long"}]}';

export class PutTopicSchemaDto {
  @ApiProperty({ description: 'An Avro schema or a JSON Schema, as text', example: EXAMPLE_SCHEMA })
  @IsNotEmpty()
  @IsString()
  schema_json!: string;

  @ApiPropertyOptional({
    description:
      'Check an Avro schema only as far as queue-ti does. Left out, it stays as it is while the text is unchanged, and is false otherwise.',
  })
  @IsOptional()
  @IsBoolean()
  lenient?: boolean;
}

/** Without `schema_json`, the topic's stored schema is used. */
export class TryPayloadDto extends PartialType(PutTopicSchemaDto) {
  @ApiProperty({ description: 'The payload, as text', example: '{"id":7}' })
  @IsString()
  payload!: string;
}

export class PayloadVerdictDto {
  @ApiProperty({ example: false })
  valid!: boolean;

  @ApiPropertyOptional({
    description: 'What a publish of this payload would be told',
    example: 'payload does not match topic schema: field "id": expected long, got string',
  })
  error?: string;
}

export class TopicSchemaDto {
  @ApiProperty({ example: 'orders' })
  topic!: string;

  @ApiProperty({ description: 'Exactly as it was submitted', example: EXAMPLE_SCHEMA })
  schema_json!: string;

  @ApiProperty({ type: 'integer', description: 'Grows with every PUT', example: 1 })
  version!: number;

  @ApiProperty({ format: 'date-time', example: '2026-05-04T12:00:00Z' })
  updated_at!: string;

  @ApiProperty({ enum: ['avro', 'json-schema'], example: 'avro' })
  format!: SchemaFormat;

  @ApiProperty({ example: false })
  lenient!: boolean;
}

export class TopicSchemaListDto {
  @ApiProperty({ type: [TopicSchemaDto] })
  items!: TopicSchemaDto[];
}

export function toTopicSchemaDto(schema: TopicSchema): TopicSchemaDto {
  return {
    topic: schema.topic,
    schema_json: schema.schemaJson,
    version: schema.version,
    updated_at: restTime(schema.updatedAt),
    format: schema.format,
    lenient: schema.lenient,
  };
}
