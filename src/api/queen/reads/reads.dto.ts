import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';

export class QueenFetchEntryDto {
  @ApiProperty() queue!: string;
  @ApiPropertyOptional({ default: 'Default' }) partition?: string;
  @ApiPropertyOptional({ default: 0, description: 'The first to read' }) offset?: number;
  @ApiPropertyOptional({ description: 'For this entry' }) maxBytes?: number;
}

export class QueenFetchDto {
  @ApiProperty({ type: [QueenFetchEntryDto] }) entries!: QueenFetchEntryDto[];
  @ApiPropertyOptional({
    description: 'For all entries: 8 MiB by default and at most. One record always fits',
  })
  maxBytes?: number;
}

export class QueenChangedEntryDto {
  @ApiProperty() queue!: string;
  @ApiPropertyOptional({ format: 'date-time', description: "Usually the last pass's `safeTime`" })
  since?: string;
  @ApiPropertyOptional({ description: "The last page's `next`" }) after?: string;
  @ApiPropertyOptional({ default: 1000, description: 'More means 1000' }) limit?: number;
}

export class QueenChangedDto {
  @ApiProperty({ type: [QueenChangedEntryDto] }) entries!: QueenChangedEntryDto[];
}
