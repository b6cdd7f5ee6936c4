import { RequestMethod, SetMetadata, type Type } from '@nestjs/common';
import { METHOD_METADATA, PARAMTYPES_METADATA, ROUTE_ARGS_METADATA } from '@nestjs/common/constants';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum';
import { DECORATORS } from '@nestjs/swagger';

/** The keys of an object in a request. */
export interface Shape {
  /** Each with the shape of its value, or of its value's entries. Null is not looked into. */
  readonly keys: ReadonlyMap<string, Shape | null>;
  /** Keys of a reply that a caller may send back. They have no effect. */
  readonly echoed: ReadonlySet<string>;
}

export interface RouteInput {
  readonly query: Shape;
  readonly body: Shape;
}

/** What Swagger's decorators record of a parameter, a property or a reply. */
interface Described {
  readonly in?: string;
  readonly name?: string;
  readonly type?: unknown;
}

const ECHOES = Symbol('echoes');

/** On a body's class: the keys of this reply may come back in it. */
export const Echoes = (reply: Type): ClassDecorator => SetMetadata(ECHOES, reply);

/** What Swagger shows of a route's input. A PUT or PATCH also takes back the keys of its own reply. */
export function inputOf(controller: Type, handler: { readonly name: string }): RouteInput {
  const parameters = metadataOf<Described[]>(DECORATORS.API_PARAMETERS, handler) ?? [];

  const query = new Map(shapeOf(argumentType(controller, handler.name, RouteParamtypes.QUERY))?.keys);
  for (const { in: place, name } of parameters) if (place === 'query' && name) query.set(name, null);

  const body =
    shapeOf(parameters.find((parameter) => parameter.in === 'body')?.type) ??
    shapeOf(argumentType(controller, handler.name, RouteParamtypes.BODY));
  const method = metadataOf<RequestMethod>(METHOD_METADATA, handler);
  const replies = metadataOf<Partial<Record<number, Described>>>(DECORATORS.API_RESPONSE, handler);
  const writesBack = method === RequestMethod.PUT || method === RequestMethod.PATCH;
  const echoed = new Set([...(body?.echoed ?? []), ...(writesBack ? keysOf(replies?.[200]?.type) : [])]);

  return {
    query: { keys: query, echoed: new Set() },
    body: { keys: body?.keys ?? new Map(), echoed },
  };
}

/** Null unless the type is a class with documented properties. */
function shapeOf(type: unknown): Shape | null {
  const keys = keysOf(type).map((key) => {
    const property = metadataOf<Described>(DECORATORS.API_MODEL_PROPERTIES, (type as Type).prototype, key);
    return [key, shapeOf(property?.type)] as const;
  });
  if (keys.length === 0) return null;
  return { keys: new Map(keys), echoed: new Set(keysOf(metadataOf(ECHOES, type))) };
}

function keysOf(type: unknown): string[] {
  if (typeof type !== 'function' || !type.prototype) return [];
  const marked = metadataOf<string[]>(DECORATORS.API_MODEL_PROPERTIES_ARRAY, type.prototype) ?? [];
  return marked.map((key) => key.slice(':'.length));
}

function argumentType(controller: Type, method: string, source: RouteParamtypes): unknown {
  const bound = metadataOf<Record<string, { index: number }>>(ROUTE_ARGS_METADATA, controller, method) ?? {};
  const argument = Object.entries(bound).find(([key]) => key.startsWith(`${source}:`))?.[1];
  return (
    argument && metadataOf<unknown[]>(PARAMTYPES_METADATA, controller.prototype, method)?.[argument.index]
  );
}

// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- reflected metadata has no type
function metadataOf<Value>(key: string | symbol, target: unknown, member?: string): Value | undefined {
  return Reflect.getMetadata(key, target as object, member as string) as Value | undefined;
}
