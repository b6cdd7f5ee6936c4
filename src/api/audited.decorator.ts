import {
  applyDecorators,
  type CallHandler,
  type ExecutionContext,
  Injectable,
  type NestInterceptor,
  SetMetadata,
  UseInterceptors,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { Request } from 'express';
import { from, lastValueFrom, type Observable } from 'rxjs';
import type { AuditAction } from '../audit/audit-actions';
import { type Actor, audited, recordIfUnchanged } from '../audit/recording';
import { callerOf, carrierOf } from '../auth/caller';
import { addressesOfCall, shownAddresses } from '../auth/client-address';
import { Database } from '../database/database';

interface Declaration {
  readonly action: AuditAction;
  readonly fields: readonly string[];
}

const DECLARATION = 'queueti:audited';
/** For a body that can hold no secret and no payload. A message's `key` is recorded only as `by_key`. */
export const EVERY_FIELD = '*';
const DETAIL_LENGTH_MAX = 2000;
const NAME_LENGTH_MAX = 600;

@Injectable()
class AuditInterceptor implements NestInterceptor {
  constructor(
    private readonly reflector: Reflector,
    private readonly database: Database,
  ) {}

  intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    const { action, fields } = this.reflector.get<Declaration>(DECLARATION, context.getHandler());
    const { topic, queue, ...input } = inputOf(context);
    const call = { ...actorOf(context), action, topic: nameOf(topic ?? queue), details: pick(input, fields) };
    return from(
      audited(call, async () => {
        const reply = await lastValueFrom(next.handle());
        await recordIfUnchanged(this.database);
        return reply;
      }),
    );
  }
}

/**
 * Puts a handler's calls in the audit log, with the request's topic and the named fields of its path, query or body.
 * Whatever it changes must call `recordChange` in the same transaction.
 */
export function Audited(action: AuditAction, ...fields: string[]): MethodDecorator {
  return applyDecorators(SetMetadata(DECLARATION, { action, fields }), UseInterceptors(AuditInterceptor));
}

function actorOf(context: ExecutionContext): Actor {
  const { method, route } = context.getArgByIndex<{ method: string; route: { path: string } }>(0);
  return {
    by: callerOf(carrierOf(context)),
    address: shownAddresses(addressesOfCall(context)),
    via:
      context.getType() === 'http'
        ? `${method} ${route.path}`
        : `RPC ${context.getHandler().name.replace(/^./, (first) => first.toUpperCase())}`,
  };
}

function inputOf(context: ExecutionContext): Record<string, unknown> {
  if (context.getType() !== 'http') return context.getArgByIndex(0);
  const request = context.getArgByIndex<Request>(0);
  const body: unknown = request.body;
  return {
    ...request.query,
    ...(typeof body === 'object' && !ArrayBuffer.isView(body) && body),
    ...request.params,
  };
}

/** The input has not been checked yet, and a route may ignore it. */
function nameOf(value: unknown): string | undefined {
  return typeof value === 'string' && value.length <= NAME_LENGTH_MAX && !value.includes('\0')
    ? value
    : undefined;
}

/** In any letter case, as REST reads its keys. */
function pick(input: Record<string, unknown>, fields: readonly string[]): object {
  const wanted = new Set(fields.map((field) => field.toLowerCase()));
  return Object.fromEntries(
    Object.entries(input)
      .filter(
        ([field, value]) =>
          value !== undefined && (wanted.has(EVERY_FIELD) || wanted.has(field.toLowerCase())),
      )
      .map(([field, value]): [string, unknown] => {
        if (field.toLowerCase() === 'key') return ['by_key', value !== null];
        const json = JSON.stringify(value);
        return [field, json.length > DETAIL_LENGTH_MAX ? `${json.slice(0, DETAIL_LENGTH_MAX)}…` : value];
      }),
  );
}
