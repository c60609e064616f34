# Balances each call over the healthy services. It retries reads, and updates that have an idempotency key.
static_resources:
  listeners:
    - name: clients
      address: {socket_address: {address: 0.0.0.0, port_value: 7070}}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": &manager type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: clients
                stream_idle_timeout: 0s  # calls have deadlines of their own
                preserve_external_request_id: true
                http_filters: &router
                  - name: envoy.filters.http.router
                    typed_config: {"@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router}
                route_config:
                  virtual_hosts:
                    - name: clients
                      domains: ["*"]
                      routes:
                        - match: {safe_regex: {regex: '/quintstore\.v1\.QueryService/(Query|SearchPlaces|Info|CheckConsistency)'}}
                          route:
                            cluster: query
                            timeout: 0s
                            retry_policy: &retry_elsewhere
                              retry_on: connect-failure,refused-stream,reset,unavailable
                              num_retries: 2
                              # A dead host has the fewest requests, so the balancer picks it three times in four.
                              host_selection_retry_max_attempts: 64
                              retry_host_predicate: &other_hosts
                                - name: envoy.retry_host_predicates.previous_hosts
                                  typed_config: {"@type": type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate}
                        # A client's own retry might go to the same frozen service, before its health check fails.
                        - match: {path: /quintstore.v1.QueryService/Update, headers: [{name: quintstore-keyed}]}
                          route: {cluster: query, timeout: 0s, retry_policy: *retry_elsewhere}
                        - match: {prefix: /quintstore.v1.LoaderService/}
                          route: {cluster: loader, timeout: 0s}
                        - match: {prefix: /}
                          route: {cluster: query, timeout: 0s}

    - name: browsers
      address: {socket_address: {address: 0.0.0.0, port_value: 7071}}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": *manager
                stat_prefix: browsers
                stream_idle_timeout: 0s
                preserve_external_request_id: true
                normalize_path: true
                http_filters: *router
                route_config:
                  virtual_hosts:
                    - name: browsers
                      domains: ["*"]
                      routes:
                        - match: {prefix: /metrics}
                          direct_response: {status: 404}
                        - match: {path: /graph-store}
                          route: {cluster: loader-http, timeout: 0s}
                        - match: {prefix: /, headers: [{name: ":method", string_match: {exact: GET}}]}
                          route: &repeatable {cluster: query-http, timeout: 0s, retry_policy: *retry_elsewhere}
                        - match: {safe_regex: {regex: '/places|/console/\w+'}}
                          route: *repeatable
                        - match: {path: /sparql, headers: [{name: content-type, string_match: {prefix: application/sparql-query}}]}
                          route: *repeatable
                        - match: {path: /sparql, headers: [{name: idempotency-key, string_match: {safe_regex: {regex: '.+'}}}]}
                          route: *repeatable
                        # A form may hold an update, so it goes elsewhere only if it was never sent.
                        - match: {prefix: /}
                          route:
                            cluster: query-http
                            timeout: 0s
                            retry_policy:
                              retry_on: connect-failure
                              num_retries: 2
                              host_selection_retry_max_attempts: 64
                              retry_host_predicate: *other_hosts

    # For the query and loader services. All calls of a query share one stream, and so one replica.
    - name: replicas
      address: {socket_address: {address: 0.0.0.0, port_value: 7072}}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": *manager
                stat_prefix: replicas
                stream_idle_timeout: 0s
                preserve_external_request_id: true
                http_filters: *router
                route_config:
                  virtual_hosts:
                    - name: replicas
                      domains: ["*"]
                      routes:
                        - match: {prefix: /}
                          route: {cluster: index, timeout: 0s}

  clusters:
    - name: query
      type: STRICT_DNS
      lb_policy: LEAST_REQUEST
      connect_timeout: 1s
      typed_extension_protocol_options: &http2
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          # Pings find a machine that vanished without closing its connections.
          explicit_http_config: {http2_protocol_options: {connection_keepalive: {interval: 6s, timeout: 4s}}}
      # All calls on a dying host are retried at once, and by default only three may be. This equals `max_requests`.
      circuit_breakers: &retry_all {thresholds: [{max_retries: 1024}]}
      common_lb_config: &never_panic {healthy_panic_threshold: {value: 0}}
      health_checks: &grpc_health
        - {grpc_health_check: {}, interval: 1s, no_traffic_interval: 1s, timeout: 3s, unhealthy_threshold: 2, healthy_threshold: 1}
      load_assignment:
        cluster_name: query
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: query-1, port_value: 7070}}}
              - endpoint: {address: {socket_address: {address: query-2, port_value: 7070}}}

    - name: query-http
      type: STRICT_DNS
      lb_policy: LEAST_REQUEST
      connect_timeout: 1s
      circuit_breakers: *retry_all
      common_lb_config: *never_panic
      health_checks:
        - {http_health_check: {path: /, host: localhost}, interval: 1s, no_traffic_interval: 1s, timeout: 3s, unhealthy_threshold: 2, healthy_threshold: 1}
      load_assignment:
        cluster_name: query-http
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: query-1, port_value: 7071}}}
              - endpoint: {address: {socket_address: {address: query-2, port_value: 7071}}}

    - name: loader
      type: STRICT_DNS
      connect_timeout: 1s
      typed_extension_protocol_options: *http2
      common_lb_config: *never_panic
      health_checks: *grpc_health
      load_assignment:
        cluster_name: loader
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: loader, port_value: 7074}}}

    - name: loader-http
      type: STRICT_DNS
      connect_timeout: 1s
      load_assignment:
        cluster_name: loader-http
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: loader, port_value: 7075}}}

    - name: index
      type: STRICT_DNS
      connect_timeout: 1s
      typed_extension_protocol_options: *http2
      common_lb_config: *never_panic
      health_checks: *grpc_health
      load_assignment:
        cluster_name: index
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: index-1, port_value: 7072}}}
              - endpoint: {address: {socket_address: {address: index-2, port_value: 7072}}}
