//go:build gpu

package driver

import (
	"crypto/sha256"
	"errors"
	"sync"

	"gorgonia.org/cu"
)

// Module is loaded machine code.
type Module = cu.Module

type moduleKey struct {
	context cu.CUContext
	arch    int
	source  [sha256.Size]byte
}

// sharedModule is compiled and loaded once, for all sessions, and then stays.
type sharedModule struct {
	sync.Mutex
	module Module
}

var modules sync.Map // moduleKey to *sharedModule

// Module compiles and loads a source, unless this process has done so before.
// The error is the compiler's; the driver's stays with the session.
func (s *Session) Module(source string, arch int) (Module, error) {
	entry, _ := modules.LoadOrStore(moduleKey{s.context, arch, sha256.Sum256([]byte(source))}, new(sharedModule))
	shared := entry.(*sharedModule)
	shared.Lock()
	defer shared.Unlock()
	if shared.module != (Module{}) || s.Failed() {
		return shared.module, nil
	}
	image, err := Compile(source, arch)
	if err != nil {
		return Module{}, err
	}
	wholeDevice.Lock()
	defer wholeDevice.Unlock()
	s.call("loading the kernels", func() error {
		module, err := cu.LoadData(string(image))
		if err == nil {
			shared.module = module
		}
		return err
	})
	return shared.module, nil
}

// UnloadModules unloads all modules. No session may be open.
func UnloadModules() (err error) {
	for key, entry := range modules.Range {
		if module := entry.(*sharedModule).module; module != (Module{}) {
			s := Session{context: key.(moduleKey).context}
			err = errors.Join(err, s.Do(func() { s.call("unloading the kernels", module.Unload) }))
		}
	}
	modules.Clear()
	return err
}
