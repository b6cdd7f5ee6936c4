import { createCipheriv, createDecipheriv, createHash, randomBytes } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { BrokerError } from '../../broker-error';

const ALGORITHM = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** Encryption at rest. A sealed payload is the nonce, the tag, then the ciphertext. */
@Injectable()
export class PayloadCipher {
  private readonly keys = new Map<string, Buffer>();
  private readonly current?: { readonly id: string; readonly key: Buffer };

  constructor({ encryption }: Settings) {
    for (const digits of [...encryption.previousKeys, encryption.key].filter(Boolean)) {
      const key = Buffer.from(digits, 'hex');
      const id = createHash('sha256').update(key).digest('hex').slice(0, 12);
      this.keys.set(id, key);
      if (digits === encryption.key) this.current = { id, key };
    }
  }

  get available(): boolean {
    return this.current !== undefined;
  }

  seal(payload: Buffer): { payload: Buffer; cipherKeyId: string } {
    if (!this.current) {
      throw new BrokerError('precondition', 'the topic is encrypted, but this broker has no encryption.key');
    }
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(ALGORITHM, this.current.key, nonce);
    const body = [cipher.update(payload), cipher.final()];
    return { payload: Buffer.concat([nonce, cipher.getAuthTag(), ...body]), cipherKeyId: this.current.id };
  }

  /** For lists, where one message under a lost key must not hide the rest. */
  tryToOpen(payload: Buffer, cipherKeyId: string | null): Buffer | null {
    try {
      return this.open(payload, cipherKeyId);
    } catch {
      return null;
    }
  }

  open(payload: Buffer, cipherKeyId: string | null | undefined): Buffer {
    if (!cipherKeyId) return payload;
    const key = this.keys.get(cipherKeyId);
    if (!key) {
      throw new BrokerError(
        'precondition',
        `a message is encrypted with key ${cipherKeyId}, which is in neither encryption.key nor encryption.previous_keys`,
      );
    }
    const decipher = createDecipheriv(ALGORITHM, key, payload.subarray(0, NONCE_BYTES));
    decipher.setAuthTag(payload.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
    return Buffer.concat([decipher.update(payload.subarray(NONCE_BYTES + TAG_BYTES)), decipher.final()]);
  }
}
