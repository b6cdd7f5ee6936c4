import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { Settings } from '../config/settings';
import { BrokerError } from '../broker-error';
import { ACCESS_RULE, type AccessRule } from './access.decorator';
import { Authenticator } from './authenticator';
import { ANYONE, attachCaller, type Caller, carrierOf, NOBODY } from './caller';
import { RefusalLog } from './refusal-log';

/** Stands before every HTTP and gRPC handler, and applies the rule that it declares. */
@Injectable()
export class AccessGuard implements CanActivate {
  private readonly rules = new Map<object, AccessRule>();

  constructor(
    private readonly reflector: Reflector,
    private readonly authenticator: Authenticator,
    private readonly refusals: RefusalLog,
    private readonly settings: Settings,
  ) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    const rule = this.ruleOf(context);
    const { enabled, openMetrics } = this.settings.auth;
    if (!enabled) return admit(context, rule, ANYONE);
    if (rule === 'open' || (rule === 'metrics' && openMetrics)) return admit(context, rule, NOBODY);

    let caller: Caller | Promise<Caller>;
    try {
      caller = this.authenticator.ofContext(context);
    } catch (error) {
      return this.refuse(context, error);
    }
    if (!(caller instanceof Promise)) return admit(context, rule, caller);
    return caller.then(
      (verified) => admit(context, rule, verified),
      (error: unknown) => this.refuse(context, error),
    );
  }

  private ruleOf(context: ExecutionContext): AccessRule {
    const handler = context.getHandler();
    const known = this.rules.get(handler);
    if (known) return known;
    const rule = this.reflector.getAllAndOverride<AccessRule | undefined>(ACCESS_RULE, [
      handler,
      context.getClass(),
    ]);
    if (!rule) throw new BrokerError('forbidden', `${nameOf(context)} declares no access rule`);
    this.rules.set(handler, rule);
    return rule;
  }

  private refuse(context: ExecutionContext, error: unknown): never {
    this.refusals.record(error, { handler: nameOf(context) });
    throw error;
  }
}

function admit(context: ExecutionContext, rule: AccessRule, caller: Caller): true {
  if (rule === 'admin') caller.requireAdmin();
  if (rule === 'metrics' && caller !== NOBODY) caller.requireOnEveryTopic('read');
  attachCaller(carrierOf(context), caller);
  return true;
}

function nameOf(context: ExecutionContext): string {
  return `${context.getClass().name}.${context.getHandler().name}`;
}
