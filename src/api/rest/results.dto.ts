import { applyDecorators } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { IsOptional, Matches, ValidateBy } from 'class-validator';
import type { Parentage, ParentReference, Result } from '../../queue/results/results.types';
import { namedGroup } from '../queue-ti/results.service';
import { EXAMPLE_ID, optionalRestTime, OptionalTime, QueryText, shownGroup } from './operations/fields';

const STATUSES = ['pending', 'completed', 'failed'] as const;
const USUAL_GROUP = 'Left out, it is the plain group or, on a topic without that, the only one';

export const ANY_JSON = {
  nullable: true,
  oneOf: [
    { type: 'object', additionalProperties: true },
    { type: 'array', items: {} },
    { type: 'string' },
    { type: 'number' },
    { type: 'boolean' },
  ],
};

export class ParentReferenceDto {
  @ApiProperty({ format: 'uuid', description: 'As its publish returned it' })
  id!: string;

  @ApiPropertyOptional({ type: String, description: `The group that has to ack it. ${USUAL_GROUP}.` })
  consumer_group?: string | null;
}

export type After = (string | ParentReferenceDto)[];

/** Checks and documents a publish's `after`. */
export function OptionalAfter(): PropertyDecorator {
  const isReference = (entry: unknown): boolean => {
    const { id, consumer_group: group } = Object(entry) as Record<string, unknown>;
    return typeof entry === 'string' || (typeof id === 'string' && typeof (group ?? '') === 'string');
  };
  return applyDecorators(
    ApiPropertyOptional({
      type: [ParentReferenceDto],
      description: 'Hold it until each of these messages has been acked. An entry can also be just the id.',
    }),
    IsOptional(),
    ValidateBy({
      name: 'isAfter',
      validator: {
        validate: (value: unknown) => Array.isArray(value) && value.every(isReference),
        defaultMessage: () => 'after must be a list of ids, or of objects with an id and a consumer_group',
      },
    }),
  );
}

export function toParentReferences(after: After | null | undefined): ParentReference[] | undefined {
  return after?.map((entry) =>
    typeof entry === 'string' ? { id: entry } : { id: entry.id, group: namedGroup(entry.consumer_group) },
  );
}

export class ResultQuery {
  @QueryText(`\`default\` is the plain group. ${USUAL_GROUP}.`)
  consumer_group?: string;

  @Matches(/^\d+$/, { message: 'wait_ms must be a whole number from 0 to 300000' })
  @QueryText('Wait up to this many milliseconds, at most 300000, while it is pending')
  wait_ms?: string;
}

export class ResultDto {
  @ApiProperty({ format: 'uuid', description: 'As its publish returned it', example: EXAMPLE_ID })
  id!: string;

  @ApiProperty({ example: 'orders' })
  topic!: string;

  @ApiPropertyOptional({ description: 'Absent if no group has had it', example: 'billing' })
  consumer_group?: string;

  @ApiProperty({ enum: STATUSES, example: 'completed' })
  status!: Result['status'];

  @ApiPropertyOptional({ ...ANY_JSON, description: "The ack's `result`", example: { invoice: 12 } })
  value?: unknown;

  @ApiPropertyOptional({ description: 'If it failed' })
  error?: string;

  @OptionalTime()
  settled_at?: string;

  @ApiPropertyOptional({ ...ANY_JSON, description: 'What the consumer that holds it has reported' })
  progress?: unknown;
}

export class ResultListDto {
  @ApiProperty({ type: [ResultDto] })
  items!: ResultDto[];
}

export class ParentDto {
  @ApiProperty({ format: 'uuid', example: EXAMPLE_ID })
  id!: string;

  @ApiProperty({ example: 'orders' })
  topic!: string;

  @ApiPropertyOptional({ description: 'Absent is any group', example: 'billing' })
  consumer_group?: string;

  @ApiProperty({ description: 'The message is still held for this one' })
  waiting!: boolean;
}

export class ParentsDto {
  @ApiProperty({ type: [ParentDto], description: 'In the order of `after`' })
  items!: ParentDto[];

  @OptionalTime('While it waits: when it becomes a dead letter')
  deadline?: string;
}

/** A `ResultDto` as text. Values go in as they were stored, so that no number is rounded. */
export function toResultJson({
  id,
  topic,
  group,
  status,
  error,
  settledAt,
  value,
  progress,
}: Result): string {
  const fields: ResultDto = {
    id,
    topic,
    consumer_group: shown(group),
    status,
    error,
    settled_at: optionalRestTime(settledAt),
  };
  const stored = Object.entries({ value, progress }).map(([name, json]) =>
    json ? `,"${name}":${json}` : '',
  );
  return `${JSON.stringify(fields).slice(0, -1)}${stored.join('')}}`;
}

export function toParentsDto({ parents, deadline }: Parentage): ParentsDto {
  return {
    items: parents.map(({ id, topic, group, waiting }) => ({
      id,
      topic,
      consumer_group: shown(group),
      waiting,
    })),
    deadline: optionalRestTime(deadline),
  };
}

function shown(group: string | undefined): string | undefined {
  return group === undefined ? undefined : shownGroup(group);
}
