import { Injectable, type OnModuleInit } from '@nestjs/common';
import { StoredSettings } from '../cluster/stored-settings/stored-settings.service';
import { Settings } from '../config/settings';
import { StartupError } from '../config/startup-error';

const STRONG_BYTES = 32;

/** What signs tokens: `auth.jwt_secret`, with the database's random secret added if it could be guessed. */
@Injectable()
export class SigningSecret implements OnModuleInit {
  value: string;

  constructor(
    private readonly stored: StoredSettings,
    settings: Settings,
  ) {
    this.value = settings.auth.jwtSecret;
  }

  async onModuleInit(): Promise<void> {
    if (Buffer.byteLength(this.value) >= STRONG_BYTES) return;
    const random = await this.stored.get('token_secret');
    if (!random) {
      throw new StartupError(
        `queueti.system_settings has lost its token_secret: set auth.jwt_secret to ${STRONG_BYTES} random bytes or more`,
      );
    }
    this.value += random;
  }
}
