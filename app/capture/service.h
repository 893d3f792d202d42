/*
 * The appliance's side of a capture: serves one slabwire-capture at a time, if it is run by root or
 * by the appliance's own user. It writes no file. Control thread only.
 */
#pragma once

struct capture;
struct event_base;

/* Logs a warning and returns NULL if it cannot listen; the appliance serves all the same. */
struct capture_service *capture_service_create(struct event_base *events, struct capture *capture);
void capture_service_destroy(struct capture_service *service);
