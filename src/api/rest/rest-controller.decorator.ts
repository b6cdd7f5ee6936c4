import { applyDecorators, Controller, UseFilters, UseGuards, UsePipes } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { KnownInputGuard } from '../http/known-input';
import { RestErrorFilter } from './rest-error.filter';
import { RestValidationPipe } from './rest-validation.pipe';

/** A controller of the REST door, listed in Swagger under `tag`. */
export function RestController(path: string, tag: string): ClassDecorator {
  return applyDecorators(
    Controller(path),
    ApiTags(tag),
    UseFilters(RestErrorFilter),
    UseGuards(new KnownInputGuard({ anyCase: true })),
    UsePipes(RestValidationPipe),
  );
}
