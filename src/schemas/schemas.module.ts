import { Module } from '@nestjs/common';
import { SchemasService } from './schemas.service';
import { ValidationPool } from './validation/validation-pool';

@Module({ providers: [SchemasService, ValidationPool], exports: [SchemasService] })
export class SchemasModule {}
