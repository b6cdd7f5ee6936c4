import { normalizeIp } from '@nestjs/throttler';
import type { Request } from 'express';
import { isIP } from 'node:net';

/**
 * The address that a call counts against; for IPv6, its subnet. `X-Real-IP` and `X-Forwarded-For`
 * count only from a trusted proxy.
 */
export function addressOfRequest(request: Request): string {
  const peer = request.socket.remoteAddress ?? '';
  const isTrusted = request.app.get('trust proxy fn') as (address: string, hop: number) => boolean;
  const named = (isTrusted(peer, 0) && request.get('x-real-ip')) || request.ip;
  return normalizeIp(named && isIP(named) ? named : peer);
}

/** gRPC names a peer as `address:port`. */
export function addressOfPeer(peer: string): string {
  return normalizeIp(peer.replace(/:\d+$/, '').replace(/^\[|\]$/g, ''));
}
