import type { IncomingMessage } from 'node:http';
import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { Request } from 'express';
import { BrokerError } from '../../broker-error';
import { unknownName } from '../../config/unknown-name';
import { inputOf, type RouteInput, type Shape } from './input-shapes';

const BODY_CHECK = Symbol('body check');
type Checked = IncomingMessage & { [BODY_CHECK]?: (body: unknown) => void };

/** A key that its object does not take, and the way to that object. */
interface Stray {
  readonly key: string;
  readonly shape: Shape;
  path: string;
}

/** Refuses any query parameter or key that Swagger does not list for the route, so that none is ignored. */
export class KnownInputGuard implements CanActivate {
  private readonly inputs = new Map<object, RouteInput>();

  /** With `anyCase`, the top-level keys of a body may be in any letter case. */
  constructor(private readonly options: { readonly anyCase: boolean }) {}

  canActivate(context: ExecutionContext): true {
    const { query, body } = this.inputOf(context);
    const request = context.switchToHttp().getRequest<Request & Checked>();
    if (request.url.includes('?')) refuse(findStray(request.query, query), 'parameter', 'the query');

    const check = (value: unknown): void =>
      refuse(findStray(value, body, this.options.anyCase), 'key', 'the body');
    // A route with a body chooses how to parse it, and it is checked then, so that it is parsed only once.
    if (body.keys.size === 0 || Object.hasOwn(request, 'body')) check(request.body);
    else request[BODY_CHECK] = check;
    return true;
  }

  private inputOf(context: ExecutionContext): RouteInput {
    const handler = context.getHandler();
    let input = this.inputs.get(handler);
    if (!input) this.inputs.set(handler, (input = inputOf(context.getClass(), handler)));
    return input;
  }
}

/** Whatever parses a request's body calls this with the result. */
export function refuseUnknownKeys(request: Checked, body: unknown): void {
  request[BODY_CHECK]?.(body);
}

/** A value of the wrong type is left for its route to refuse. */
function findStray(value: unknown, shape: Shape, anyCase = false): Stray | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) {
      const stray = findStray(value[index], shape);
      if (stray) return within(`[${index}]`, stray);
    }
    return undefined;
  }
  const fields = value as Record<string, unknown>;
  for (const key in fields) {
    const name = anyCase ? key.toLowerCase() : key;
    const inner = shape.keys.get(name);
    if (inner) {
      const stray = findStray(fields[key], inner);
      if (stray) return within(`.${key}`, stray);
    } else if (inner === undefined && !shape.echoed.has(name)) {
      return { key, shape, path: '' };
    }
  }
  return undefined;
}

function within(step: string, stray: Stray): Stray {
  stray.path = step + stray.path;
  return stray;
}

function refuse(stray: Stray | undefined, kind: string, whole: string): void {
  if (!stray) return;
  const { key, shape, path } = stray;
  const place = path.startsWith('.') ? path.slice(1) : whole + path;
  throw new BrokerError('invalid', unknownName(kind, key, place, [...shape.keys.keys()]));
}
