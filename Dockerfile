# Untried: this file has never been built. See docs/deploy/install.md.
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -tags static -trimpath -ldflags '-s -w' -o /ecallctl ./cmd/ecallctl && mkdir /empty

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /ecallctl /ecallctl
COPY --from=build --chown=65532:65532 /empty /data
COPY --from=build --chown=65532:65532 /empty /tmp
USER 65532:65532
ENV ECALLCTL_DATA=/data
VOLUME /data
ENTRYPOINT ["/ecallctl"]
CMD ["serve", "--config", "/etc/ecallctl/ecallctl.yaml"]
