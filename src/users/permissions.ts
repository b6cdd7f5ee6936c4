import { normalizeGroupName } from '../consumer-groups/group-names';
import type { Grant, GrantAction } from './grant.entity';

/** The topics that some patterns match. */
class TopicSet {
  private readonly names = new Set<string>();
  private readonly prefixes: string[] = [];

  add({ topicPattern: pattern, narrowPattern: narrow }: Grant): void {
    if (pattern.endsWith('.*')) {
      this.prefixes.push(pattern.slice(0, -1));
      if (!narrow) this.names.add(pattern.slice(0, -2));
    } else if (pattern === '*' || (pattern.endsWith('*') && !narrow)) {
      this.prefixes.push(pattern.slice(0, -1));
    } else {
      this.names.add(pattern);
    }
  }

  has(topic: string): boolean {
    return this.names.has(topic) || this.prefixes.some((prefix) => topic.startsWith(prefix));
  }

  get hasEveryTopic(): boolean {
    return this.prefixes.includes('');
  }
}

/** The one place where grants become decisions. */
export class Permissions {
  private readonly byAction = new Map<GrantAction, TopicSet>();
  private readonly byGroup = new Map<string, TopicSet>();

  constructor(
    private readonly isAdmin: boolean,
    grants: readonly Grant[],
  ) {
    for (const grant of grants) {
      addTo(this.byAction, grant.action, grant);
      if (grant.action === 'write') addTo(this.byAction, 'publish', grant);
      if (grant.action === 'consume') {
        addTo(this.byGroup, normalizeGroupName(grant.consumerGroup), grant);
      }
    }
  }

  may(action: GrantAction, topic: string): boolean {
    return this.isAdmin || (this.byAction.get(action)?.has(topic) ?? false);
  }

  /** A `consume` grant on the topic limits its holder to the granted groups, even beside `write`. */
  mayConsume(topic: string, group: string): boolean {
    if (this.isAdmin) return true;
    if (this.may('consume', topic)) return this.byGroup.get(group)?.has(topic) ?? false;
    return this.may('write', topic);
  }

  mayOnSomeTopic(action: GrantAction): boolean {
    return this.isAdmin || this.byAction.has(action);
  }

  mayOnEveryTopic(action: GrantAction): boolean {
    return this.isAdmin || (this.byAction.get(action)?.hasEveryTopic ?? false);
  }
}

function addTo<Key>(sets: Map<Key, TopicSet>, key: Key, grant: Grant): void {
  const set = sets.get(key) ?? new TopicSet();
  set.add(grant);
  sets.set(key, set);
}
