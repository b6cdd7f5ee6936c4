import { applyDecorators, SetMetadata } from '@nestjs/common';
import { ApiBasicAuth, ApiBearerAuth, ApiForbiddenResponse, ApiUnauthorizedResponse } from '@nestjs/swagger';

/**
 * - `open`: no credentials.
 * - `token`: any user.
 * - `metrics`: a user who may read every topic, or anyone when `auth.open_metrics` is set.
 * - `topic`: any user; the handler then asks its `Caller` about the topics that the call touches.
 * - `admin`: a user with the admin flag.
 */
export type AccessRule = 'open' | 'token' | 'metrics' | 'topic' | 'admin';

export const ACCESS_RULE = 'queueti:access-rule';

/** Declares who may call a handler, or all of a controller's. One without a rule refuses everyone. */
export function Access(rule: AccessRule): ClassDecorator & MethodDecorator {
  const decorators: (ClassDecorator | MethodDecorator)[] = [SetMetadata(ACCESS_RULE, rule)];
  if (rule !== 'open') {
    const description = 'Credentials are missing, wrong or expired';
    decorators.push(ApiBearerAuth(), ApiBasicAuth(), ApiUnauthorizedResponse({ description }));
  }
  if (rule !== 'open' && rule !== 'token') {
    const description = rule === 'admin' ? 'The user is not an admin' : 'The user lacks the grant';
    decorators.push(ApiForbiddenResponse({ description }));
  }
  return applyDecorators(...decorators);
}
