package store

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/ecallctl/ecallctl/internal/base/access"
)

// Redis is a [Store] that several nodes share. Each operation touches one key,
// so it works alike on a single server, behind Sentinel and in a Cluster.
type Redis struct {
	client      redis.UniversalClient
	prefix      string
	credentials *access.Credentials
}

// Credentials gives those with which new connections are made.
func (r *Redis) Credentials() *access.Credentials { return r.credentials }

func (r *Redis) valueKey(key string) string   { return r.prefix + "value:" + key }
func (r *Redis) tableKey(table string) string { return r.prefix + "table:" + table }
func (r *Redis) logKey(log string) string     { return r.prefix + "log:" + log }

func optional(reply *redis.StringCmd) (value []byte, found bool, err error) {
	value, err = reply.Bytes()
	if errors.Is(err, redis.Nil) {
		return nil, false, nil
	}
	return value, err == nil, err
}

// Get implements [Store].
func (r *Redis) Get(ctx context.Context, key string) ([]byte, bool, error) {
	return optional(r.client.Get(ctx, r.valueKey(key)))
}

// Has implements [Store].
func (r *Redis) Has(ctx context.Context, key string) (bool, error) {
	found, err := r.client.Exists(ctx, r.valueKey(key)).Result()
	return found > 0, err
}

// Put implements [Store].
func (r *Redis) Put(ctx context.Context, key string, value []byte, ttl time.Duration) error {
	return r.client.Set(ctx, r.valueKey(key), value, ttl).Err()
}

// Take implements [Store].
func (r *Redis) Take(ctx context.Context, key string) ([]byte, bool, error) {
	return optional(r.client.GetDel(ctx, r.valueKey(key)))
}

// swapScript takes the old value, the new one and the ttl in milliseconds.
var swapScript = redis.NewScript(`
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2])
if ARGV[3] ~= '0' then redis.call('PEXPIRE', KEYS[1], ARGV[3]) end
return 1`)

// Swap implements [Store].
func (r *Redis) Swap(ctx context.Context, key string, old, value []byte, ttl time.Duration) (bool, error) {
	if old == nil {
		return r.client.SetNX(ctx, r.valueKey(key), value, ttl).Result()
	}
	return swapScript.Run(ctx, r.client, []string{r.valueKey(key)}, old, value, ttl.Milliseconds()).Bool()
}

// Delete implements [Store].
func (r *Redis) Delete(ctx context.Context, key string) error {
	return r.client.Del(ctx, r.valueKey(key)).Err()
}

// Fields implements [Store].
func (r *Redis) Fields(ctx context.Context, table string) (fields []Field, err error) {
	rows, err := r.client.HGetAll(ctx, r.tableKey(table)).Result()
	for name, value := range rows {
		fields = append(fields, Field{name, []byte(value)})
	}
	return fields, err
}

// SetFields implements [Store].
func (r *Redis) SetFields(ctx context.Context, table string, fields []Field) error {
	_, err := r.client.TxPipelined(ctx, func(tx redis.Pipeliner) error {
		for _, field := range fields {
			if field.Value == nil {
				tx.HDel(ctx, r.tableKey(table), field.Name)
			} else {
				tx.HSet(ctx, r.tableKey(table), field.Name, field.Value)
			}
		}
		return nil
	})
	return err
}

// Append implements [Store]. A log is a sorted set scored by microseconds,
// which a float64 holds exactly until the year 2255.
func (r *Redis) Append(ctx context.Context, log string, limits Limits, entries ...Entry) ([][]byte, error) {
	key := r.logKey(log)
	oldest := strconv.FormatInt(time.Now().Add(-limits.Age).UnixMicro(), 10)
	lastSurplus := int64(-limits.Count - 1)
	var aged, surplus *redis.StringSliceCmd
	_, err := r.client.TxPipelined(ctx, func(tx redis.Pipeliner) error {
		for _, entry := range entries {
			tx.ZAdd(ctx, key, redis.Z{Score: float64(entry.At.UnixMicro()), Member: entry.Value})
		}
		aged = tx.ZRangeArgs(ctx, redis.ZRangeArgs{Key: key, ByScore: true, Start: "-inf", Stop: oldest})
		tx.ZRemRangeByScore(ctx, key, "-inf", oldest)
		surplus = tx.ZRange(ctx, key, 0, lastSurplus)
		tx.ZRemRangeByRank(ctx, key, 0, lastSurplus)
		tx.PExpire(ctx, key, limits.Age)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return asBytes(append(aged.Val(), surplus.Val()...)), nil
}

// Recent implements [Store].
func (r *Redis) Recent(ctx context.Context, log string, count int) ([][]byte, error) {
	if count <= 0 {
		return nil, nil
	}
	values, err := r.client.ZRangeArgs(ctx, redis.ZRangeArgs{Key: r.logKey(log), Start: 0, Stop: count - 1, Rev: true}).Result()
	return asBytes(values), err
}

// Count implements [Store].
func (r *Redis) Count(ctx context.Context, log string) (int, error) {
	count, err := r.client.ZCard(ctx, r.logKey(log)).Result()
	return int(count), err
}

func asBytes(texts []string) (values [][]byte) {
	for _, text := range texts {
		values = append(values, []byte(text))
	}
	return values
}

// Close implements [Store].
func (r *Redis) Close() error { return r.client.Close() }
