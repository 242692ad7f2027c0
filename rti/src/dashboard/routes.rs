//! The routes. Each makes the call that the command line would make, with the rights of the token that it is shown.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::extract::{DefaultBodyLimit, FromRequestParts, Query, State};
use axum::http::StatusCode;
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};
use tidewarp_fom::Fom;
use tidewarp_protocol::status::Status;
use tidewarp_protocol::{Answer, Call, ExceptionKind, Steering};
use tidewarp_transport::expiry::Standing;

use super::guard::{self, Guard};
use super::metrics;
use crate::federation::Rights;
use crate::report;
use crate::server::Handle;

/// An RTI that takes longer to answer is not healthy.
const ANSWER_WITHIN: Duration = Duration::from_secs(5);
const JAVASCRIPT: &str = "text/javascript; charset=utf-8";

/// Built in, so that the program is one file and the page works without a network.
const ASSETS: [(&str, &str, &str); 7] = [
    ("/", "text/html; charset=utf-8", include_str!("assets/index.html")),
    ("/style.css", "text/css; charset=utf-8", include_str!("assets/style.css")),
    ("/icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
    ("/app.js", JAVASCRIPT, include_str!("assets/app.js")),
    ("/dom.js", JAVASCRIPT, include_str!("assets/dom.js")),
    ("/panels.js", JAVASCRIPT, include_str!("assets/panels.js")),
    ("/timeline.js", JAVASCRIPT, include_str!("assets/timeline.js")),
];

/// The assets need no rights: they hold no data, and the page must load to ask for a token.
pub fn router(rti: Handle, guard: Guard) -> Router {
    let assets = ASSETS.into_iter().fold(Router::new(), |router, (path, kind, body)| {
        router.route(path, get(move || async move { ([(CONTENT_TYPE, kind)], body) }))
    });
    assets
        .route("/health", get(health))
        .route("/metrics", get(scrape))
        .route("/api/status", get(status))
        .route("/api/why", get(why))
        .route("/api/fom", get(fom))
        .route("/api/steer", post(steer))
        .layer(DefaultBodyLimit::max(4096))
        .layer(axum::middleware::from_fn_with_state(Arc::new(guard), guard::check))
        .with_state(rti)
}

/// An error, which is answered as `{"error": ...}`.
struct Refusal(StatusCode, String);

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let challenge = (self.0 == StatusCode::UNAUTHORIZED).then_some([(WWW_AUTHENTICATE, "Bearer")]);
        (self.0, challenge, Json(json!({ "error": self.1 }))).into_response()
    }
}

fn unavailable() -> Refusal {
    Refusal(StatusCode::SERVICE_UNAVAILABLE, "the RTI does not answer".into())
}

/// The RTI, as one who shows the request's bearer token may use it.
struct Asker {
    rti: Handle,
    rights: Rights,
}

impl FromRequestParts<Handle> for Asker {
    type Rejection = std::convert::Infallible;

    async fn from_request_parts(request: &mut Parts, rti: &Handle) -> Result<Self, Self::Rejection> {
        let shown = request.headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let token = shown.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("Bearer")).map(|it| it.1.trim());
        Ok(Self { rti: rti.clone(), rights: rti.rights(token) })
    }
}

impl Asker {
    /// No rights at all is 401, on which the page asks for a token. Too few is 403.
    async fn ask(&self, call: Call) -> Result<Answer, Refusal> {
        if self.rights.0.is_empty() {
            return Err(Refusal(StatusCode::UNAUTHORIZED, "this RTI needs a token with the right to watch".into()));
        }
        let rights = self.rights.clone();
        let answer = tokio::time::timeout(ANSWER_WITHIN, self.rti.with(move |rti| rti.operate(&rights, call))).await;
        answer.ok().flatten().ok_or_else(unavailable)?.map_err(|exception| {
            let status = match exception.kind {
                ExceptionKind::Unauthorized => StatusCode::FORBIDDEN,
                ExceptionKind::FederationExecutionDoesNotExist => StatusCode::NOT_FOUND,
                _ => StatusCode::CONFLICT,
            };
            Refusal(status, exception.message)
        })
    }

    async fn status(&self, federation: Option<String>) -> Result<Status, Refusal> {
        let Answer::Status { status } = self.ask(Call::Status { federation }).await? else { return Err(unavailable()) };
        Ok(*status)
    }
}

/// Needs no rights, and tells only that the RTI's thread is at work and that its certificates are valid.
async fn health(State(rti): State<Handle>) -> Result<Json<Value>, Refusal> {
    tokio::time::timeout(ANSWER_WITHIN, rti.with(|_| ())).await.ok().flatten().ok_or_else(unavailable)?;
    let now = SystemTime::now();
    let invalid = rti.terms().iter().find(|term| matches!(term.standing(now), Standing::Early | Standing::Expired));
    match invalid.and_then(|term| term.trouble(now)) {
        Some(trouble) => Err(Refusal(StatusCode::SERVICE_UNAVAILABLE, trouble)),
        None => Ok(Json(json!({ "status": "ok" }))),
    }
}

async fn scrape(asker: Asker) -> Result<impl IntoResponse, Refusal> {
    let text = metrics::text(&asker.status(None).await?) + &metrics::certificates(asker.rti.terms());
    Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}

async fn status(asker: Asker) -> Result<impl IntoResponse, Refusal> {
    Ok(([(CONTENT_TYPE, "application/json")], report::status_json(&asker.status(None).await?)))
}

#[derive(Deserialize)]
struct About {
    federation: String,
}

async fn why(asker: Asker, Query(About { federation }): Query<About>) -> Result<Json<Value>, Refusal> {
    let Answer::Waits { waits } = asker.ask(Call::Why { federation }).await? else { return Err(unavailable()) };
    Ok(Json(json!({ "waiting": waits })))
}

/// Each class with the members that it declares. The modules are merged here, and not on the server's thread.
async fn fom(asker: Asker, Query(About { federation }): Query<About>) -> Result<Json<Value>, Refusal> {
    let Answer::Modules { modules } = asker.ask(Call::Modules { federation }).await? else { return Err(unavailable()) };
    let fom = Fom::from_modules(&modules).map_err(|error| Refusal(StatusCode::CONFLICT, error.to_string()))?;
    let member = |name: &str, data_type: &Option<String>| json!({ "name": name, "data_type": data_type });
    let objects = fom.object_classes().iter().skip(1).filter(|class| !class.management).map(|class| {
        let own = class.attributes.iter().map(|handle| &fom[*handle]).filter(|it| it.class == class.handle);
        json!({ "name": class.name, "members": own.map(|it| member(&it.name, &it.data_type)).collect::<Vec<_>>() })
    });
    let interactions = fom.interaction_classes().iter().skip(1).filter(|class| !class.management).map(|class| {
        let own = class.parameters.iter().map(|handle| &fom[*handle]).filter(|it| it.class == class.handle);
        json!({ "name": class.name, "members": own.map(|it| member(&it.name, &it.data_type)).collect::<Vec<_>>() })
    });
    Ok(Json(json!({ "objects": objects.collect::<Vec<_>>(), "interactions": interactions.collect::<Vec<_>>() })))
}

#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
enum Action {
    Pause,
    Resume,
    /// Seconds as text, so that they are read exactly.
    Step {
        by: String,
    },
    Stop,
}

async fn steer(asker: Asker, Query(about): Query<About>, Json(action): Json<Action>) -> Result<Json<Value>, Refusal> {
    let steering = match action {
        Action::Pause => Steering::Pause,
        Action::Resume => Steering::Resume,
        Action::Stop => Steering::Stop,
        Action::Step { by } => {
            let status = asker.status(Some(about.federation.clone())).await?;
            let by = status.federations.first().ok_or_else(unavailable)?.tick.parse_interval(&by);
            Steering::Step { by: by.map_err(|error| Refusal(StatusCode::BAD_REQUEST, error.to_string()))? }
        }
    };
    asker.ask(Call::Steer { federation: about.federation, steering }).await?;
    Ok(Json(json!({})))
}
