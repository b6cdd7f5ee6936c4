import { Module } from '@nestjs/common';
import { StoredSettings } from './stored-settings.service';

@Module({ providers: [StoredSettings], exports: [StoredSettings] })
export class StoredSettingsModule {}
