package input

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"strconv"
	"strings"
	"sync"
	"syscall"
)

var controlGroupLimit = sync.OnceValue(func() float64 { return leastGroupLimit(os.DirFS("/")) })

// leastGroupLimit returns the least limit on memory among the process's control groups and those above them.
func leastGroupLimit(root fs.FS) float64 {
	least := math.Inf(1)
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // without it no limit is known
	for line := range strings.Lines(string(groups)) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controller, group, _ := strings.Cut(rest, ":")
		file, limits := map[string]string{"": "memory.max", "memory": "memory.limit_in_bytes"}[controller] // versions 2 and 1
		if !limits {
			continue
		}
		for group = path.Join("/", group); ; group = path.Dir(group) {
			text, _ := fs.ReadFile(root, path.Join("sys/fs/cgroup", controller, group, file))
			if limit, err := strconv.ParseFloat(strings.TrimSpace(string(text)), 64); err == nil {
				least = min(least, limit)
			}
			if group == "/" {
				break
			}
		}
	}
	return least
}

// unmappedAllowance returns the bytes that ulimit -v and -d still let the process map.
func unmappedAllowance() float64 {
	var allPages, dataPages, other float64
	sizes, _ := os.ReadFile("/proc/self/statm") // without it nothing counts as mapped
	_, _ = fmt.Sscan(string(sizes), &allPages, &other, &other, &other, &other, &dataPages)
	allowance := math.Inf(1)
	for resource, pages := range map[int]float64{syscall.RLIMIT_AS: allPages, syscall.RLIMIT_DATA: dataPages} {
		var limit syscall.Rlimit
		if syscall.Getrlimit(resource, &limit) == nil {
			allowance = min(allowance, float64(limit.Cur)-pages*float64(os.Getpagesize()))
		}
	}
	return allowance
}
