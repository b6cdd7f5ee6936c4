import { applyDecorators } from '@nestjs/common';
import { ApiProperty, ApiResponse } from '@nestjs/swagger';

export class ErrorDto {
  @ApiProperty({ example: 'topic is required' })
  error!: string;
}

/** Documents a route's failures, as descriptions by status code. */
export function ApiErrors(failures: Record<number, string>): ClassDecorator & MethodDecorator {
  return applyDecorators(
    ...Object.entries(failures).map(([status, description]) =>
      ApiResponse({ status: Number(status), description, type: ErrorDto }),
    ),
  );
}
