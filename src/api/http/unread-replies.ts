import { ServerResponse } from 'node:http';
import type { Express } from 'express';
import { COUNTED_REPLY_BYTES, type ReplyMemory } from '../../cluster/memory/reply-memory';
import { onExchangeEnd } from './exchange-end';

/** Counts every reply that the socket did not take at once. */
export function countUnreadReplies(app: Express, replies: ReplyMemory): void {
  Object.assign(app.response, {
    end(this: ServerResponse, ...parts: Parameters<ServerResponse['end']>): ServerResponse {
      ServerResponse.prototype.end.apply(this, parts);
      if (this.writableLength > COUNTED_REPLY_BYTES) {
        const { socket } = this.req;
        onExchangeEnd(
          this,
          replies.track(this.writableLength, () => socket.destroy()),
        );
      }
      return this;
    },
  });
}
