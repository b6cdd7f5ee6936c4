import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';

export class QueenHealthDto {
  @ApiProperty({ enum: ['healthy', 'unhealthy'] }) status!: string;
  @ApiProperty({ enum: ['connected', 'disconnected'] }) database!: string;
  @ApiProperty() server!: string;
  @ApiProperty({ description: 'Always 0: a broker is one process' }) worker_id!: number;
  @ApiProperty() version!: string;
  @ApiPropertyOptional() error?: string;
}

export class QueenSwitchDto {
  @ApiProperty() enabled!: boolean;
}

export class QueenPopMaintenanceDto {
  @ApiProperty() popMaintenanceMode!: boolean;
  @ApiProperty() message!: string;
}

export class QueenMaintenanceDto extends QueenPopMaintenanceDto {
  @ApiProperty() maintenanceMode!: boolean;
  @ApiProperty({ description: 'Always 0: a push is committed or refused, never buffered' })
  bufferedMessages!: number;
  @ApiProperty() bufferHealthy!: boolean;
  @ApiProperty({ type: Object, description: 'Always empty' }) bufferStats!: object;
}
