# make dist takes VERSION and PLATFORMS: make dist VERSION=v1.2.0 PLATFORMS=linux/amd64
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64
DIST ?= dist

stamp := -X main.version=$(VERSION)
release := dotd-$(VERSION)
sha256 := $(if $(shell command -v sha256sum),sha256sum,shasum -a 256)
archives := $(addprefix archive/,$(PLATFORMS))

.PHONY: build gpu mpi test lint generate dist $(archives)

build:
	go build -ldflags '$(stamp)' -o dotd ./cmd/dotd

# Needs the CUDA toolkit; see docs/gpu.md.
gpu:
	kernels/cuda/build.sh build -ldflags '$(stamp)' -o dotd ./cmd/dotd

# Needs an MPI library; see docs/mpi.md.
mpi:
	train/mpi/build.sh build -ldflags '$(stamp)' -o dotd ./cmd/dotd

test:
	go test ./...

lint:
	go vet ./...
	golangci-lint run ./...

generate:
	go generate ./...

dist: $(archives)
	cd '$(DIST)' && $(sha256) $(release)-* > $(release).sha256

$(archives): os = $(word 2,$(subst /, ,$@))
$(archives): arch = $(word 3,$(subst /, ,$@))
$(archives): name = $(release)-$(os)-$(arch)
$(archives): windows = $(filter windows,$(os))
$(archives):
	rm -rf '$(DIST)/$(name)' '$(DIST)/$(name).zip'
	CGO_ENABLED=0 GOOS=$(os) GOARCH=$(arch) go build -trimpath -ldflags '-s -w $(stamp)' -o '$(DIST)/$(name)/' ./cmd/dotd
	cp -R README.md CONTRIBUTING.md $(wildcard LICENSE*) docs '$(DIST)/$(name)/'
	GOOS= GOARCH= go run ./cmd/dotd/internal/notices $(os)/$(arch) > '$(DIST)/$(name)/THIRD-PARTY.txt'
	cd '$(DIST)' && $(if $(windows),zip -qr $(name).zip,tar -czf $(name).tar.gz) $(name)
	rm -rf '$(DIST)/$(name)'
