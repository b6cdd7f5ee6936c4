import { Body, Delete, Get, HttpCode, Param, Post, Put } from '@nestjs/common';
import { ApiNoContentResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Audited } from '../audited.decorator';
import { Access } from '../../auth/access.decorator';
import { Caller, CurrentCaller } from '../../auth/caller';
import { SchemasService } from '../../schemas/schemas.service';
import { RestController } from './rest-controller.decorator';
import { ApiErrors } from './rest-error.dto';
import {
  PayloadVerdictDto,
  PutTopicSchemaDto,
  TopicSchemaDto,
  TopicSchemaListDto,
  toTopicSchemaDto,
  TryPayloadDto,
} from './topic-schemas.dto';

@RestController('api/topic-schemas', 'Schemas')
@Access('topic')
export class TopicSchemasController {
  constructor(private readonly schemas: SchemasService) {}

  @Get()
  @ApiOperation({ summary: 'List the schemas of the topics that the caller administers' })
  @ApiOkResponse({ type: TopicSchemaListDto })
  async list(@CurrentCaller() caller: Caller): Promise<TopicSchemaListDto> {
    const schemas = caller.filter('admin', await this.schemas.list(), ({ topic }) => topic);
    return { items: schemas.map(toTopicSchemaDto) };
  }

  @Get(':topic')
  @ApiOperation({ summary: "Get a topic's schema" })
  @ApiOkResponse({ type: TopicSchemaDto })
  @ApiErrors({ 404: 'The topic has no schema' })
  async get(@Param('topic') topic: string, @CurrentCaller() caller: Caller): Promise<TopicSchemaDto> {
    caller.require('admin', topic);
    return toTopicSchemaDto(await this.schemas.get(topic));
  }

  @Put(':topic')
  @Audited('schema.set')
  @ApiOperation({ summary: 'Set the schema that payloads published to a topic must fit' })
  @ApiOkResponse({ type: TopicSchemaDto })
  @ApiErrors({ 400: 'It is neither Avro nor JSON Schema', 413: 'The schema is too large' })
  async put(
    @Param('topic') topic: string,
    @Body() body: PutTopicSchemaDto,
    @CurrentCaller() caller: Caller,
  ): Promise<TopicSchemaDto> {
    caller.require('admin', topic);
    const draft = { schemaJson: body.schema_json, lenient: body.lenient };
    return toTopicSchemaDto(await this.schemas.put(topic, draft));
  }

  @Delete(':topic')
  @Audited('schema.delete')
  @HttpCode(204)
  @ApiOperation({ summary: "Remove a topic's schema" })
  @ApiNoContentResponse({ description: 'Removed, or there was none' })
  remove(@Param('topic') topic: string, @CurrentCaller() caller: Caller): Promise<void> {
    caller.require('admin', topic);
    return this.schemas.remove(topic);
  }

  @Post(':topic/validate')
  @HttpCode(200)
  @ApiOperation({
    summary: 'Try a payload against the stored schema or a draft, without publishing it',
    description: 'A draft needs `admin` on the topic; the stored schema, `admin` or `write`.',
  })
  @ApiOkResponse({ type: PayloadVerdictDto })
  @ApiErrors({ 400: 'The draft is not a valid schema', 404: 'No draft, and no stored schema' })
  async validate(
    @Param('topic') topic: string,
    @Body() { payload, schema_json: schemaJson, lenient }: TryPayloadDto,
    @CurrentCaller() caller: Caller,
  ): Promise<PayloadVerdictDto> {
    const draft = typeof schemaJson === 'string' ? { schemaJson, lenient } : undefined;
    if (draft || !caller.may('publish', topic)) caller.require('admin', topic);
    const error = await this.schemas.tryPayload(topic, Buffer.from(payload), draft);
    return { valid: error === undefined, error };
  }
}
