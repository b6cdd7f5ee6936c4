import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { BrokerError } from '../broker-error';

export type TopicAction = 'read' | 'publish' | 'write' | 'admin';

/** Why a watched caller has to stop: its token ran out, or it lost its access. */
export type AccessEnd = 'expired' | BrokerError;

/** Who makes a call, and what they may do now. Every method is synchronous and cheap. */
export abstract class Caller {
  /** Null with auth off, and on an open route. */
  abstract readonly user: { readonly id: string; readonly username: string } | null;
  abstract readonly isAdmin: boolean;
  /** The API key that the call came with, if it did. */
  abstract readonly key: { readonly id: string; readonly name: string } | null;

  abstract may(action: TopicAction, topic: string): boolean;

  /** The plain group is `''`. */
  abstract mayConsume(topic: string, group: string): boolean;

  abstract mayOnSomeTopic(action: TopicAction): boolean;

  abstract mayOnEveryTopic(action: TopicAction): boolean;

  /**
   * For streams and long polls. Runs `check` again whenever users or grants change, and calls
   * `onEnd` once, never synchronously, when it throws, or the credentials are revoked or expire.
   * Call the returned function when the wait is over.
   */
  abstract watch(check: () => void, onEnd: (end: AccessEnd) => void): () => void;

  require(action: TopicAction, topic: string): void {
    if (!this.may(action, topic)) throw forbidden(`no ${action} grant on topic "${topic}"`);
  }

  /** Grants match a namespace of the key/value state as they do a topic. */
  requireOnNamespace(action: 'read' | 'write', namespace: string): void {
    if (!this.may(action, namespace)) throw forbidden(`no ${action} grant on namespace "${namespace}"`);
  }

  /** A topic's settings and the names of its groups, which both of these actions show. */
  requireReadOrAdmin(topic: string): void {
    if (!this.may('admin', topic)) this.require('read', topic);
  }

  requireConsume(topic: string, group: string): void {
    if (!this.mayConsume(topic, group)) {
      throw forbidden(`no grant to consume topic "${topic}" as group "${group || 'default'}"`);
    }
  }

  requireOnEveryTopic(action: TopicAction): void {
    if (!this.mayOnEveryTopic(action)) throw forbidden(`no ${action} grant on all topics (*)`);
  }

  requireOnSomeTopic(action: TopicAction): void {
    if (!this.mayOnSomeTopic(action)) throw forbidden(`no ${action} grant on any topic`);
  }

  requireAdmin(): void {
    if (!this.isAdmin) throw forbidden('admin access required');
  }

  /** Whatever a key could make would outlive its revocation. */
  refuseKey(deed: string): void {
    if (this.key) throw forbidden(`an API key cannot ${deed}`);
  }

  /** Narrows a list to permitted topics. Refuses a caller who holds the action on no topic. */
  filter<Item>(action: TopicAction, items: readonly Item[], topicOf: (item: Item) => string): Item[] {
    this.requireOnSomeTopic(action);
    return items.filter((item) => this.may(action, topicOf(item)));
  }
}

function forbidden(message: string): BrokerError {
  return new BrokerError('forbidden', message);
}

class AnonymousCaller extends Caller {
  readonly user = null;
  readonly key = null;

  constructor(readonly isAdmin: boolean) {
    super();
  }

  may(): boolean {
    return this.isAdmin;
  }

  mayConsume(): boolean {
    return this.isAdmin;
  }

  mayOnSomeTopic(): boolean {
    return this.isAdmin;
  }

  mayOnEveryTopic(): boolean {
    return this.isAdmin;
  }

  watch(): () => void {
    return () => undefined;
  }
}

/** Every caller while auth is off. */
export const ANYONE: Caller = new AnonymousCaller(true);

/** The caller of an open route while auth is on. */
export const NOBODY: Caller = new AnonymousCaller(false);

const CALLER = Symbol('caller');

interface Carrier {
  [CALLER]?: Caller;
}

/** What carries a call's credentials: the HTTP request, or the gRPC metadata. */
export function carrierOf(context: ExecutionContext): object {
  return context.getArgByIndex<object>(context.getType() === 'http' ? 0 : 1);
}

export function attachCaller(carrier: Carrier, caller: Caller): void {
  carrier[CALLER] = caller;
}

/** The caller of an HTTP request or of a gRPC call's metadata. */
export function callerOf(carrier: object): Caller {
  const caller = (carrier as Carrier)[CALLER];
  if (!caller) throw new Error('the access guard did not run for this call');
  return caller;
}

export const CurrentCaller = createParamDecorator((_: unknown, context: ExecutionContext) =>
  callerOf(carrierOf(context)),
);
