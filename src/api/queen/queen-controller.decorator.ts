import { applyDecorators, Controller, UseFilters, UseGuards } from '@nestjs/common';
import { ApiProperty, ApiQuery, ApiResponse, ApiTags } from '@nestjs/swagger';
import { KnownInputGuard } from '../http/known-input';
import { QueenErrorFilter } from './queen-error.filter';

export class QueenErrorDto {
  @ApiProperty({ example: false }) success!: boolean;
  @ApiProperty({ description: 'What went wrong' }) error!: string;
  @ApiProperty({ description: 'The same text' }) message!: string;
  @ApiProperty({ example: 'INVALID_REQUEST' }) code!: string;
  @ApiProperty({ type: Object }) details!: object;
}

/** A controller of the Queen door, listed in Swagger under `Queen: <tag>`. */
export function QueenController(path: string, tag: string): ClassDecorator {
  return applyDecorators(
    Controller(path),
    ApiTags(`Queen: ${tag}`),
    UseFilters(QueenErrorFilter),
    UseGuards(new KnownInputGuard({ anyCase: false })),
  );
}

/** Describes a route's refusals, by status. */
export function QueenErrors(descriptions: Record<number, string>): MethodDecorator {
  return applyDecorators(
    ...Object.entries(descriptions).map(([status, description]) =>
      ApiResponse({ status: Number(status), description, type: QueenErrorDto }),
    ),
  );
}

export type QueryDescriptions = Record<string, readonly ['string' | 'integer' | 'boolean', string]>;

/** Describes a route's query parameters, all of them optional. Any other is refused. */
export function QueenQuery(parameters: QueryDescriptions): MethodDecorator {
  return applyDecorators(
    ...Object.entries(parameters).map(([name, [type, description]]) =>
      ApiQuery({ name, description, required: false, schema: { type } }),
    ),
  );
}

export function pagingQuery(limit: number): QueryDescriptions {
  return {
    limit: ['integer', `Entries to a page: ${limit} by default, 1000 at most`],
    offset: ['integer', 'Entries to skip'],
  };
}
