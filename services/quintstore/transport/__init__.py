"""What travels between the client and the services: requests, files in both directions, and the gRPC stubs."""
