package node

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/node/config"
)

// Trial is what came of trying one store.
type Trial struct {
	Name string
	// Finding is for a store that works, and Err for one that does not.
	Finding string
	Err     error
}

// trialTimeout is how long Redis has for all its operations.
const trialTimeout = 5 * time.Second

// TryStores tries the data folder and Redis without starting a node. It changes
// no state, and so is safe beside a node that runs.
func TryStores(ctx context.Context, cfg config.Config) []Trial {
	return []Trial{tryData(cfg.Data), tryRedis(ctx, cfg.Redis)}
}

func tryData(dir string) Trial {
	if dir == "" {
		return Trial{Name: "Data", Finding: "none is set, so nothing is kept across a restart"}
	}
	trial := Trial{Name: "Data", Finding: dir + " can be used", Err: store.TryFolder(dir)}
	if errors.Is(trial.Err, store.ErrLocked) {
		trial.Finding, trial.Err = dir+" can be written, and a running node has it", nil
	}
	if os.Geteuid() == 0 {
		trial.Finding += " (tried as root, who may write anywhere)"
	}
	return trial
}

func tryRedis(ctx context.Context, section store.RedisConfig) Trial {
	if section.URL == "" {
		return Trial{Name: "Redis", Finding: "none is set, so this node stands alone"}
	}
	redis, err := store.NewRedis(section)
	if err != nil {
		return Trial{Name: "Redis", Err: err}
	}
	defer redis.Close()
	ctx, cancel := context.WithTimeout(ctx, trialTimeout)
	defer cancel()
	return Trial{Name: "Redis", Finding: "it can be read and written", Err: redis.Try(ctx)}
}
