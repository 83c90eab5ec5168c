package zarr

import (
	"container/list"
	"sync"
)

// cacheValues lets a chunk that spans many snapshots be unpacked once. It takes 256 MiB when full, as libhdf5's cache does.
const cacheValues = 1 << 25

// cache holds the chunks and indices of a store that were used last.
type cache struct {
	room int // in values

	lock    sync.Mutex
	entries map[cacheKey]*list.Element
	order   list.List // of cacheEntry, the oldest first
	used    int
}

type cacheKey struct {
	array   *array
	name    string
	isIndex bool
}

type cacheEntry struct {
	key   cacheKey
	value any
	size  int
}

func newCache(room int) *cache { return &cache{room: room, entries: map[cacheKey]*list.Element{}} }

func (c *cache) get(key cacheKey) any {
	c.lock.Lock()
	defer c.lock.Unlock()
	element := c.entries[key]
	if element == nil {
		return nil
	}
	c.order.MoveToBack(element)
	return element.Value.(cacheEntry).value
}

func (c *cache) put(key cacheKey, value any, size int) {
	const overhead = 32 // of an entry, in values
	c.lock.Lock()
	defer c.lock.Unlock()
	c.drop(key)
	c.entries[key] = c.order.PushBack(cacheEntry{key, value, size + overhead})
	c.used += size + overhead
	for c.used > c.room && c.order.Len() > 1 {
		c.drop(c.order.Front().Value.(cacheEntry).key)
	}
}

func (c *cache) remove(key cacheKey) {
	c.lock.Lock()
	defer c.lock.Unlock()
	c.drop(key)
}

func (c *cache) drop(key cacheKey) {
	if element := c.entries[key]; element != nil {
		c.used -= c.order.Remove(element).(cacheEntry).size
		delete(c.entries, key)
	}
}
