import { createContext, use } from 'react';
import type { AuthStatus, Grant } from '../api/types';
import { PLAIN_GROUP } from '../format/names';

type GrantAction = Grant['action'];

export function matches(
  { topic_pattern: pattern, narrow_pattern: narrow }: Pick<Grant, 'topic_pattern' | 'narrow_pattern'>,
  topic: string,
): boolean {
  if (pattern === '*') return true;
  const prefix = pattern.slice(0, -1);
  if (pattern.endsWith('.*')) return topic.startsWith(prefix) || (!narrow && `${topic}.` === prefix);
  return pattern.endsWith('*') && !narrow ? topic.startsWith(prefix) : topic === pattern;
}

/** Decides what the UI offers. The broker makes the same decisions again on every call. */
export class Access {
  readonly user: AuthStatus['user'];
  readonly isAdmin: boolean;
  readonly grants: Grant[];

  constructor(status: AuthStatus) {
    this.user = status.user;
    this.isAdmin = !status.auth_required || (status.user?.is_admin ?? false);
    this.grants = status.grants ?? [];
  }

  may(action: GrantAction, topic: string): boolean {
    return this.isAdmin || this.grantsOf(action).some((grant) => matches(grant, topic));
  }

  mayOnSomeTopic(action: GrantAction): boolean {
    return this.isAdmin || this.grantsOf(action).length > 0;
  }

  mayOnEveryTopic(action: GrantAction): boolean {
    return this.isAdmin || this.grantsOf(action).some((grant) => grant.topic_pattern === '*');
  }

  mayConsume(topic: string, group: string): boolean {
    const limits = this.grantsOf('consume').filter((grant) => matches(grant, topic));
    if (this.isAdmin || limits.length === 0) return this.may('write', topic);
    return limits.some((grant) => (grant.consumer_group ?? PLAIN_GROUP) === group);
  }

  private grantsOf(action: GrantAction): Grant[] {
    return this.grants.filter(
      (grant) => grant.action === action || (action === 'publish' && grant.action === 'write'),
    );
  }
}

export const AccessContext = createContext(new Access({ auth_required: true }));

export function useAccess(): Access {
  return use(AccessContext);
}
