import type { ConnectionAffinity } from './connection-affinity';
import type { Fields, Prepared } from './database';
import type { PooledClient } from './guarded-client';

interface Borrowed {
  readonly client: PooledClient;
  calls: number;
}

/** Sends a call behind the one before it, on the same connection if that can take it, and else on another. */
export class Pipeline {
  private last?: Borrowed;
  private connecting?: Promise<Borrowed>;

  constructor(private readonly connections: ConnectionAffinity) {}

  async call(statement: Prepared, values: readonly unknown[]): Promise<Fields> {
    if (this.connecting) await this.connecting;
    const borrowed = this.last?.client.canSendAhead(statement)
      ? this.last
      : await (this.connecting = this.borrow(statement));
    this.last = borrowed;
    borrowed.calls++;
    try {
      return await borrowed.client.call(statement, values);
    } finally {
      if (--borrowed.calls === 0) this.release(borrowed);
    }
  }

  private async borrow({ name }: Prepared): Promise<Borrowed> {
    try {
      return { client: await this.connections.connect(name), calls: 0 };
    } finally {
      this.connecting = undefined;
    }
  }

  private release(borrowed: Borrowed): void {
    if (this.last === borrowed) this.last = undefined;
    borrowed.client.release();
  }
}
