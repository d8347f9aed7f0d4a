# A static ecallctl in an empty image. See docs/deploy/install.md.
ARG GO_IMAGE=docker.io/library/golang:1.26
FROM $GO_IMAGE AS build
ARG VERSION
ENV CGO_ENABLED=0
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN go build -tags static -trimpath -o /ecallctl \
	-ldflags "-s -w -X github.com/ecallctl/ecallctl/internal/base/version.release=$VERSION" ./cmd/ecallctl
RUN packaging/notices.sh -tags static >/THIRD-PARTY-NOTICES && mkdir /empty

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /ecallctl /THIRD-PARTY-NOTICES /
COPY --from=build --chown=65532:65532 /empty /data
COPY --from=build --chown=65532:65532 /empty /tmp
USER 65532:65532
ENV ECALLCTL_DATA=/data
VOLUME /data
ENTRYPOINT ["/ecallctl"]
CMD ["serve", "--config", "/etc/ecallctl/ecallctl.yaml"]
