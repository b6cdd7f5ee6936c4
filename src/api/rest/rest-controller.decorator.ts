import { applyDecorators, Controller, UseFilters, UsePipes } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { RestErrorFilter } from './rest-error.filter';
import { RestValidationPipe } from './rest-validation.pipe';

/** A controller of the REST door, listed in Swagger under `tag`. */
export function RestController(path: string, tag: string): ClassDecorator {
  return applyDecorators(
    Controller(path),
    ApiTags(tag),
    UseFilters(RestErrorFilter),
    UsePipes(RestValidationPipe),
  );
}
