import {
  type ArgumentMetadata,
  Injectable,
  type ValidationError,
  ValidationPipe,
} from '@nestjs/common';
import { BrokerError } from '../../errors/broker-error';

/** Checks bodies and queries against their DTO classes. Unknown keys are dropped. */
@Injectable()
export class RestValidationPipe extends ValidationPipe {
  constructor() {
    super({
      transform: true,
      whitelist: true,
      stopAtFirstError: true,
      exceptionFactory: (errors) => new BrokerError('invalid', firstProblem(errors, '')),
    });
  }

  override async transform(value: unknown, metadata: ArgumentMetadata): Promise<unknown> {
    if (metadata.type === 'param' && typeof value === 'string' && value.includes('\0')) {
      throw new BrokerError('invalid', `${metadata.data ?? 'path'} must not contain NUL`);
    }
    if (metadata.type !== 'body' || !this.toValidate(metadata)) {
      return super.transform(value, metadata) as Promise<unknown>;
    }
    const body = value ?? {};
    if (typeof body !== 'object' || Array.isArray(body)) {
      throw new BrokerError('invalid', 'the request body must be a JSON object');
    }
    return super.transform(body, metadata) as Promise<unknown>;
  }
}

function firstProblem([error]: ValidationError[], path: string): string {
  if (!error) return 'invalid request';
  const [message] = Object.values(error.constraints ?? {});
  if (message === undefined) return firstProblem(error.children ?? [], `${path}${error.property}.`);
  return path + (error.value === undefined ? `${error.property} is required` : message);
}
