import { IsBoolean, IsEmail, IsOptional, IsString, Length } from 'class-validator';
import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';

@Entity('shop_orders')
export class Order {
  @PrimaryGeneratedColumn()
  id!: number;

  @Column()
  email!: string;

  @Column()
  item!: string;

  @Column({ default: false })
  express!: boolean;

  @Column({ type: 'timestamptz', nullable: true })
  paidAt!: Date | null;

  /** The message that payment cancels. */
  @Column({ type: 'uuid', nullable: true })
  reminderId!: string | null;

  /** The message whose result is the parcel. */
  @Column({ type: 'uuid', nullable: true })
  parcelId!: string | null;
}

export class NewOrder {
  @IsEmail()
  email!: string;

  @IsString()
  @Length(1, 100)
  item!: string;

  @IsOptional()
  @IsBoolean()
  express?: boolean;
}
